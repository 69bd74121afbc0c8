"""Memory that compiled code fills without the GIL: bytes, formatted text and tallies."""
