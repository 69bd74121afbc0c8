"""Write the pileup of BAM, CRAM or SAM files, as `samtools mpileup` does.

The options, their defaults and the lines are those of samtools 1.24.
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pileup._cli import common
from pileup._errors import UsageError
from pileup._mpileup_flags import spellings_of, split_words
from pileup._options import Options
from pileup._scan.input import Source, open_input, partitions
from pileup._writers.output import open_output

EXAMPLE = "pileup mpileup -B -f ref.fa a.bam b.bam"

# samtools' options that go to the engine as they are: the name, its value if it has one, and help.
_READ_OPTIONS = (
    ("-A", None, "keep paired reads that are not in a proper pair"),
    (
        "--ff",
        "FLAGS",
        "leave out reads with any of these flags (default: UNMAP,SECONDARY,QCFAIL,DUP)",
    ),
    ("--rf", "FLAGS", "keep only reads with one of these flags"),
    ("-G", "FILE", "leave out the read groups in this list"),
    ("-q", "N", "leave out reads of a lower mapping quality (default: 0)"),
    ("-Q", "N", "leave out calls of a lower quality (default: 13)"),
    ("-d", "N", "pile up about so many reads of each file at most, or all with 0 (default: 8000)"),
    ("-B", None, "do not lower qualities by BAQ, as is done with -f"),
    ("-E", None, "compute BAQ even for reads that have a BQ tag"),
    ("-C", "N", "lower the mapping quality of reads with many mismatches; 50 is usual"),
    ("-x", None, "leave the qualities of overlapping mates as they are"),
    ("-6", None, "the qualities are in Illumina's old encoding"),
    ("-R", None, "has no effect: a file is one sample, unless --split-by is given"),
    ("--input-fmt-option", "KEY=VALUE", "have samtools read the files, with this option"),
)
_LINE_OPTIONS = (
    ("-a", None, "write positions without reads too; with -aa, on contigs without reads too"),
    ("-s", None, "add a column of mapping qualities"),
    ("-O", None, "add a column of positions in the reads, counted from the left"),
    ("--output-BP-5", None, "add the same, counted from the 5' end"),
    ("--output-QNAME", None, "add a column of read names"),
    (
        "--output-extra",
        "A,B",
        "add columns of QNAME, FLAG, RNAME, POS, MAPQ, RNEXT, PNEXT, RLEN or tags",
    ),
    ("--output-sep", "CHAR", "what separates the values of a tag (default: ,)"),
    ("--output-empty", "CHAR", "what stands for a missing tag (default: *)"),
    ("-M", None, "show base modifications, from the MM and ML tags"),
    ("--no-output-ins", None, "leave out inserted bases; given twice, their number too"),
    ("--no-output-ins-mods", None, "leave out the modifications of inserted bases"),
    ("--no-output-del", None, "leave out deleted bases; given twice, their number too"),
    ("--no-output-ends", None, "leave out the marks of a read's start and end"),
    ("--reverse-del", None, "write # for a gap on the reverse strand"),
)


class _ForwardToSamtools(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        value: Any,
        _: str | None = None,
    ) -> None:
        words = [self.option_strings[0], *([] if self.nargs == 0 else [value])]
        namespace.samtools_words = [*namespace.samtools_words, *words]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(samtools_words=[], mpileup_flags=None, spell_out=_spell_out)
    add = parser.add_argument
    add("file", nargs="*", metavar="FILE", help="BAM, CRAM or SAM files, one per sample")
    add(
        *spellings_of("-f"),
        dest="reference",
        metavar="FASTA",
        help="the reference genome, plain or BGZF",
    )
    add(
        *spellings_of("-r"),
        dest="region",
        action="append",
        metavar="REGION",
        help="write only this region; may be repeated",
    )
    add(
        *spellings_of("-l"),
        dest="targets",
        metavar="FILE",
        help="write only the sites in a BED file, a VCF or a list of positions",
    )
    add(
        *spellings_of("-X"),
        dest="has_indexes",
        action="store_true",
        help="the files are followed by their indexes",
    )
    add("--verbosity", metavar="N", help="has no effect")
    common.add_output_argument(parser)
    for title, options in (("reads", _READ_OPTIONS), ("lines", _LINE_OPTIONS)):
        group = parser.add_argument_group(title)
        for name, metavar, text in options:
            value: dict[str, Any] = {"metavar": metavar} if metavar else {"nargs": 0}
            group.add_argument(
                *spellings_of(name),
                action=_ForwardToSamtools,
                dest="passed_on" + name,
                help=text,
                **value,
            )
    common.add_alignment_arguments(parser, has_flag_filters=False)
    common.add_work_arguments(parser.add_argument_group("work"), has_parts=True)


def _spell_out(parser: argparse.ArgumentParser, words: Sequence[str]) -> list[str]:
    """Read the words as samtools would, which argparse cannot: ``-aaBQ0``, or ``--count``."""
    ours = {flag: action.nargs != 0 for action in parser._actions for flag in action.option_strings}
    try:
        options, files = split_words(words, ours)
    except ValueError as error:
        parser.error(str(error))
    return [
        *(name if value is None else f"{name}={value}" for name, value in options),
        "--",
        *files,
    ]


def run(args: argparse.Namespace) -> None:
    indexes: list[str] = []
    if args.has_indexes:
        if args.bam_list is not None or len(args.file) % 2:
            raise UsageError("with -X, name the files and then as many indexes, and no list")
        args.file, indexes = args.file[: len(args.file) // 2], args.file[len(args.file) // 2 :]
    options = Options.from_keywords(
        common.options_from(args) | {"mpileup_flags": args.samtools_words}
    )
    options = replace(options, is_as_samtools=True, shows_lines=True, index_paths=tuple(indexes))
    with open_input(_source_from(args), options) as lines, open_output(args.output) as output:
        lines.may_fork = True
        for text in lines.texts():
            output.write(text)


def _source_from(args: argparse.Namespace) -> Source:
    if args.part is None or not args.has_indexes:
        return common.source_from(args)
    # Only a whole file can be had without an index beside it.
    return replace(partitions(args.file, 1)[0], index=args.part[0] - 1, count=args.part[1])
