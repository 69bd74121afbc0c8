"""Write the consensus sequence of each sample and contig as FASTA or FASTQ.

The commonest base wins, and a tie gives an IUPAC code. An indel is applied if
most of the reads that span it have it, wherever the aligner put the gap, or if
it is the commonest of several and clearly leads the reference. A legacy
`pileup -c` file gives its own calls. The file must be sorted.
"""

from __future__ import annotations

import argparse
from dataclasses import fields

from pileup._analysis.consensus.functions import consensus_pieces, open_for_consensus
from pileup._analysis.consensus.rule import ConsensusRule
from pileup._cli import common
from pileup._options import Options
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
    add(
        "--min-fraction",
        type=float,
        default=0,
        metavar="FRACTION",
        help="write N for a base with a smaller fraction",
    )
    add(
        "--min-indel-fraction",
        type=float,
        metavar="FRACTION",
        help="the fraction that an indel needs (default: a majority or a clear lead)",
    )
    add("--fill", action="store_true", help="write the reference in lower case where depth is low")
    add("--aligned", action="store_true", help="write - for a deleted base, and no insertions")
    add("--fastq", action="store_true", help="write FASTQ, with a quality for each base")
    common.add_lengths_argument(parser, "give all of each contig, in this order")
    common.add_output_argument(parser, "FASTA", "FASTQ")
    common.add_input_arguments(parser, has_parts=False)


def run(args: argparse.Namespace) -> None:
    args.qualities = common.wants_format(args, "FASTQ")
    rule = ConsensusRule(
        **{field.name: getattr(args, field.name) for field in fields(ConsensusRule)}
    )
    source, options = common.source_from(args), Options.from_keywords(common.options_from(args))
    with open_for_consensus(source, options, rule) as reading, open_output(args.output) as output:
        reading.allow_processes()
        samples = reading.layout.samples
        is_named = args.samples is not None or len(samples) > 1
        prefixes = [f"{name}|" * is_named for name in samples]
        write_sequences(
            output, consensus_pieces(reading, rule, args.lengths), prefixes, rule.qualities
        )
