"""Depth along the genome: as runs, as means over windows, and in bins for a picture."""

# Version 1 pickles know this name as a module that held the classes.
from pileup._pickles import find_by_old_name as __getattr__  # noqa: F401
