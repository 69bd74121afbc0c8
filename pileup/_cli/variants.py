"""Write the SNVs and indels that reach all thresholds in some sample, as VCF.

QUAL and FILTER tell whether a record's reads are more than errors. An indel is
left-aligned, and has all its reads, wherever the aligner put the gap. A legacy
`pileup -c` file gives its own calls instead. It needs a reference, in the
pileup or as -f.
"""

from __future__ import annotations

import argparse

from pileup._analysis.events.stream import options_for_events
from pileup._analysis.variants.result import Thresholds
from pileup._cli import common
from pileup._options import Options
from pileup._scan.reading import Reading
from pileup._writers.output import open_output
from pileup._writers.vcf import write_vcf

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
    common.add_lengths_argument(parser, "the header lists these, so records need not wait for it")
    common.add_output_argument(parser, "VCF")
    common.add_input_arguments(parser)


def run(args: argparse.Namespace) -> None:
    thresholds = Thresholds(**{name: getattr(args, name) for name in [*_HELP, "pass_only"]})
    options = options_for_events(Options.from_keywords(common.options_from(args)))
    with Reading(common.source_from(args), options) as reading, open_output(args.output) as output:
        write_vcf(output, reading, thresholds, args.lengths, common.is_first_part(args))
