"""Write the SNVs and indels that reach all thresholds in some sample.

The output is a VCF, or with --table the table of `ivar variants`. QUAL and
FILTER tell whether a record's reads are more than errors. An indel is
left-aligned, and has all its reads, wherever the aligner put the gap. A legacy
`pileup -c` file gives its own calls instead. It needs a reference, in the
pileup or as -f.
"""

from __future__ import annotations

import argparse

from pileup._analysis.events.stream import options_for_events
from pileup._analysis.variants.functions import require_reference
from pileup._analysis.variants.result import Thresholds
from pileup._cli import common
from pileup._errors import UsageError, warn
from pileup._options import Options
from pileup._scan.reading import Reading
from pileup._writers.file_names import format_of_name
from pileup._writers.output import open_output

EXAMPLE = "pileup variants example.pileup -Q 20 --samples a,b --min-frequency 0.2 -o out.vcf.gz"

_HELP = {
    "min_depth": "the depth that the sample must have",
    "min_alt_reads": "the reads that the allele must have",
    "min_frequency": "the fraction of the depth that the allele must have",
    "min_genotype_frequency": "the fraction of other alleles that makes GT heterozygous",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for name, meaning in _HELP.items():
        default = getattr(Thresholds, name)
        parser.add_argument(
            "--" + name.replace("_", "-"),
            type=int if isinstance(default, int) else float,
            default=default,
            metavar="N" if isinstance(default, int) else "FRACTION",
            help=f"{meaning} (default: %(default)s)",
        )
    parser.add_argument(
        "--pass-only", action="store_true", help="write only the records that fail no filter"
    )
    parser.add_argument(
        "--table", action="store_true", help="write the table of `ivar variants`, not a VCF"
    )
    parser.add_argument(
        "--gff", metavar="FILE", help="with --table and -f: give codons for the CDS of this GFF3"
    )
    common.add_lengths_argument(parser, "the header lists these, so records need not wait for it")
    common.add_output_argument(parser, "VCF", "CSV")
    common.add_input_arguments(parser)


def run(args: argparse.Namespace) -> None:
    thresholds = Thresholds(**{name: getattr(args, name) for name in [*_HELP, "pass_only"]})
    options = Options.from_keywords(common.options_from(args))
    suffix, promised, _ = format_of_name(args.output)
    if args.table and promised == "VCF":
        raise UsageError(f"--table cannot write a {suffix} file")
    if suffix in (".tsv", ".tab") and not args.table:
        warn(
            f"the {suffix} file will hold a VCF; add --table for the table of `ivar variants`, "
            "or end the name in .vcf"
        )
    (_write_table if args.table or promised == "CSV" else _write_vcf)(args, thresholds, options)


def _write_vcf(args: argparse.Namespace, thresholds: Thresholds, options: Options) -> None:
    from pileup._writers.vcf import write_vcf

    if args.gff is not None:
        raise UsageError("the codons of --gff go into iVar's table: add --table")
    source, options = common.source_from(args), options_for_events(options)
    with Reading(source, options) as reading, open_output(args.output) as output:
        require_reference(reading)
        reading.allow_processes()
        write_vcf(output, reading, thresholds, args.lengths, common.is_first_part(args))


def _write_table(args: argparse.Namespace, thresholds: Thresholds, options: Options) -> None:
    from pileup._analysis.variants.table import options_for_table, table_text

    if thresholds.min_genotype_frequency != Thresholds.min_genotype_frequency:
        raise UsageError("the table has no genotypes: leave out --min-genotype-frequency")
    if args.gff == "-" and "-" in (args.file or ["-"]):
        raise UsageError("standard input can hold the GFF file or the reads, but not both")
    source, options = common.source_from(args), options_for_table(options, args.gff)
    with Reading(source, options) as reading, open_output(args.output) as output:
        require_reference(reading)
        reading.allow_processes()
        header = common.is_first_part(args)
        output.writelines(table_text(reading, thresholds, args.gff, args.lengths, header))
