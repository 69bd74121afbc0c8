"""The consensus sequence of each sample: a letter for each site, and their `layout` in records."""

# Version 1 pickles know this name as a module that held the classes.
from pileup._pickles import find_by_old_name as __getattr__  # noqa: F401
