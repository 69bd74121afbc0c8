"""The consensus sequence of each sample: `letters` for sites, and their `layout` in records."""
