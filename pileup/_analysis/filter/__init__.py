"""Pass lines on by depth and non-reference fraction."""

# Version 1 pickles know this name as a module that held the classes.
from pileup._pickles import find_by_old_name as __getattr__  # noqa: F401
