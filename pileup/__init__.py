"""Allele counts, coverage, consensus, variants and methylation from alignments or pileup text.

The source is a BAM, CRAM or SAM file, or the text of ``samtools mpileup`` in any dialect.
Start with `read_counts` for arrays of allele counts, or `open` for one record per position.
`ReadOptions` explains the options that they share.

Attributes:
    ALLELES: ``("A", "C", "G", "T", "N", "gap", "skip")``: the order of the alleles in every array
        of counts. A gap is a deleted base, and a skip is a base in an intron.
    Source: The type of what can be read: a path, ``"-"`` for standard input, an open file, a
        `Partition`, a ``subprocess.Popen`` or an iterator of lines; or a list of BAM, CRAM or SAM
        files, one per sample.
"""

import sys as _sys

from pileup._pickles import FormerModules as _FormerModules

__version__ = "0.1.0"

# Names load on first use, so that a command pays only for what it needs. Type checkers read
# __init__.pyi instead. Those with an underscore are here for pickles alone.
_HOMES = {
    "_analysis.alleles.functions": ["iter_allele_depths", "read_allele_depths"],
    "_analysis.alleles.result": ["AlleleDepths"],
    "_analysis.consensus.functions": ["ConsensusSequence", "call_consensus"],
    "_analysis.coverage.functions": ["Coverage", "iter_coverage"],
    "_analysis.coverage.targets": ["TargetCoverage", "read_target_coverage"],
    "_analysis.filter": ["filter_lines"],
    "_analysis.methylation.functions": ["iter_methylation", "read_methylation"],
    "_analysis.methylation.result": ["Methylation"],
    "_analysis.reads.functions": ["iter_reads"],
    "_analysis.reads.result": ["Read"],
    "_analysis.stats.functions": ["Stats", "Summary", "compute_stats"],
    "_analysis.variants.result": ["Variant", "VariantSample"],
    "_analysis.variants.functions": ["iter_variants"],
    "_analysis.variants.table": ["VariantRow", "iter_variant_rows"],
    "_calls.functions": ["iter_calls", "read_calls"],
    "_calls.result": ["Calls", "ModificationArrays"],
    "_calls.storage": ["_ExtraFields", "_SparseText"],
    "_core": ["ALLELES"],
    "_counts.functions": ["iter_counts", "iter_counts_by", "read_counts", "read_counts_by"],
    "_counts.grouped": ["GroupedCounts"],
    "_counts.result": ["Counts"],
    "_errors": ["PileupError", "PileupWarning", "UsageError"],
    "_layout": ["Layout", "_Quirks"],
    "_options": ["ReadOptions"],
    "_records.genotype_calls": ["Consensus", "IndelCall"],
    "_records.opening": ["open"],
    "_records.parse": ["parse_bases", "parse_line"],
    "_records.site": [
        "Call",
        "Reader",
        "Sample",
        "Site",
        "_SampleExtras",
        "_make_site",
        "_restore_call",
        "_restore_sample",
        "_shared_decoder",
    ],
    "_scan.block_counts": ["Indels"],
    "_scan.call_annotations": ["Modification", "_Extras"],
    "_scan.input": ["Source", "partitions"],
    "_scan.line_numbers": ["_Origin"],
    "_scan.scanner": ["kernels"],
    "_scan.site_columns": ["ConsensusColumns"],
    "_select.partition": ["Partition"],
    "_tables.batch_iterator": ["Batches"],
    "_writers.dask": ["read_dask"],
    "_writers.picture": ["plot"],
    "_writers.screen": ["view"],
    "compat._pysam.objects": ["_TextPileupRead", "_call_of", "_column_of", "_segment_of"],
    "compat._pysam.pileup_file": ["_TextColumn"],
    "compat._pysam.text_reads": ["_TextSegment", "_TextSource"],
}

__all__ = sorted(name for names in _HOMES.values() for name in names if name[0] != "_")

_sys.meta_path.append(_FormerModules())


def __getattr__(name: str) -> object:
    from importlib import import_module

    for module, names in _HOMES.items():
        if name in names:
            thing = getattr(import_module(f"pileup.{module}"), name.removeprefix("_"))
            if name[0] != "_" and isinstance(thing, type(__getattr__)):
                # Done here, so that the commands do not pay for it.
                from pileup._options.signatures import explain_options

                explain_options(thing)
            globals()[name] = thing
            return thing
    raise AttributeError(f"module 'pileup' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
