"""Read the pileup text format of ``samtools mpileup`` and its ancestors, fast and validated.

Start with `read_counts` for arrays of allele counts, or `open` for one record per line.
"""

__version__ = "0.1.0"

# Names load on first use, so that a command pays only for what it needs. Type checkers read
# __init__.pyi instead.
_HOMES = {
    "_alignment.picture": ["plot"],
    "_alignment.read": ["Read"],
    "_alignment.rebuild": ["iter_reads"],
    "_alignment.screen": ["view"],
    "_analysis.consensus": ["ConsensusSequence", "call_consensus"],
    "_analysis.coverage": ["Coverage", "iter_coverage"],
    "_analysis.filter": ["filter_lines"],
    "_analysis.stats": ["Stats", "Summary", "compute_stats"],
    "_analysis.variant": ["Variant", "VariantSample"],
    "_analysis.variants": ["iter_variants"],
    "_calls": ["Calls", "iter_calls", "read_calls"],
    "_core": ["ALLELES"],
    "_count_reader": ["iter_counts", "read_counts"],
    "_counts": ["Counts"],
    "_details": ["Modification"],
    "_errors": ["PileupError", "PileupWarning"],
    "_export.dask": ["read_dask"],
    "_iterate": ["Batches"],
    "_layout": ["Layout"],
    "_records": [
        "Call",
        "Consensus",
        "IndelCall",
        "Reader",
        "Sample",
        "Site",
        "open",
        "parse_bases",
        "parse_line",
    ],
    "_scan.block_counts": ["Indels"],
    "_scan.site_columns": ["ConsensusColumns"],
    "_scanner": ["kernels"],
    "_sources": ["Partition", "partitions"],
}

__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> object:
    from importlib import import_module

    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"pileup.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'pileup' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
