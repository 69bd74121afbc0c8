"""The alignment behind a pileup: as rebuilt reads, as text for a terminal, and as a picture."""
