"""Count the reads of REF and of ALT at known variants.

Each ALT allele has a row for each sample, in the order of the sites. A read is
assigned by the sequence that it shows across the allele and its repeat, so an
indel counts wherever the aligner or the VCF put it. -Q applies to the bases
that a record replaces, and not to indels.
"""

from __future__ import annotations

import argparse

from pileup._analysis.alleles.batches import AlleleBatches
from pileup._analysis.alleles.functions import make_query
from pileup._cli import common
from pileup._errors import UsageError
from pileup._scan.reading import Reading
from pileup._writers.output import open_output
from pileup._writers.table import write_columns
from pileup._writers.vcf import write_allele_vcf

EXAMPLE = "pileup alleles a.bam b.bam -f ref.fa --sites known.vcf -Q 20"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--sites",
        required=True,
        metavar="FILE",
        help="the variants: a VCF, a MAF file, or a table of chrom, pos, ref and alt",
    )
    add("--strands", action="store_true", help="count each strand apart")
    add("--by", metavar="TAG", help="one row per value of a tag, such as CB, HP or RG")
    add("--umi", metavar="TAG", help="count molecules: the reads that share this tag count once")
    add(
        "--vcf",
        action="store_true",
        help="write a sorted VCF with AD, ADF, ADR and DP, not a table",
    )
    common.add_output_argument(parser, "VCF", "CSV", "Parquet")
    common.add_input_arguments(parser)


def run(args: argparse.Namespace) -> None:
    is_vcf = common.wants_format(args, "VCF")
    if is_vcf and args.by is not None:
        raise UsageError("a VCF has no place for the groups of --by; write a table")
    if args.sites == "-" and "-" in (args.file or ["-"]):
        raise UsageError("standard input can hold the sites or the reads, but not both")
    source, header = common.source_from(args), common.is_first_part(args)
    query = make_query(source, args.sites, args.by, args.umi, common.options_from(args), is_vcf)
    with Reading(query.reads, query.options) as reading:
        counting = AlleleBatches(query, reading, args.by, args.umi)
        if is_vcf:
            with open_output(args.output) as output:
                write_allele_vcf(output, counting, reading, args.umi is not None, header)
            return
        tables = (batch._columns(args.strands) for batch in counting.batches(reading))
        schema = counting.empty()._columns(args.strands)
        write_columns(args.output, schema, tables, header, reading.options.thread_count)
