"""One pass over a source: its blocks, the threads, the scanner and the walk over calls."""
