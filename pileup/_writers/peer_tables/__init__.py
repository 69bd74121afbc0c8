"""The tables that other programs make of a pileup, byte for byte where theirs are right."""
