"""Bytes: files, pipes, child processes, compression and the reference."""
