"""Write the consensus sequence of each sample and contig as FASTA or FASTQ.

The commonest allele wins, and a tie gives an IUPAC code. A winning gap drops the
base, and an insertion on more than half of the reads is applied. A legacy
`pileup -c` file gives its own calls. The file must be sorted.
"""

from __future__ import annotations

import argparse

from pileup._analysis.consensus import ConsensusRule, consensus_pieces
from pileup._cli import common
from pileup._writers.fasta import write_sequences
from pileup._writers.output import open_output

EXAMPLE = "pileup consensus example.pileup -Q 20 --samples a,b --lengths ref.fa.fai -o out.fa"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--min-depth",
        type=int,
        default=ConsensusRule.min_depth,
        metavar="N",
        help="write N where the depth is lower (default: %(default)s)",
    )
    add(
        "--ambiguity",
        type=float,
        metavar="FRACTION",
        help="bases this frequent join the winner in an IUPAC code",
    )
    add("--fastq", action="store_true", help="write FASTQ, with a quality for each base")
    common.add_lengths_argument(parser, "pad each contig with N to its end")
    common.add_output_argument(parser, "FASTA", "FASTQ")
    common.add_input_arguments(parser, has_parts=False)


def run(args: argparse.Namespace) -> None:
    args.fastq = common.wants_format(args, "FASTQ")
    rule = ConsensusRule(args.min_depth, args.ambiguity, args.fastq)
    with common.reading_from(args) as reading, open_output(args.output) as output:
        samples = reading.layout.samples
        is_named = args.samples is not None or len(samples) > 1
        prefixes = [f"{name}|" * is_named for name in samples]
        write_sequences(output, consensus_pieces(reading, rule, args.lengths), prefixes, args.fastq)
