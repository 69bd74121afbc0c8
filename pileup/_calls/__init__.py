"""Arrays with one entry per read at each site."""
