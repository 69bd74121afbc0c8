"""Replaces `sequenza.pileup` and `sequenza.c_pileup` of sequenza-utils 3.0.0."""

from pileup.compat._parsers import acgt

__all__ = ["acgt"]
