"""Reads, rebuilt from their calls."""
