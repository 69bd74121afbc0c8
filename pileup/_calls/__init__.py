"""Arrays with one entry per read at each site."""

from pileup._calls.batch import Calls
from pileup._calls.read import iter_calls, read_calls

__all__ = ["Calls", "iter_calls", "read_calls"]
