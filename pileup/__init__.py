"""Read the text that `samtools mpileup` and its ancestors write."""

__version__ = "0.1.0"
