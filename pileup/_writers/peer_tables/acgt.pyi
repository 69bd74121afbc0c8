from pileup._scan.walk import Sites

HEADER: bytes

def format_acgt(
    sites: Sites, sample: int, min_depth: int, drop_starts: bool, drop_ends: bool
) -> bytes: ...
