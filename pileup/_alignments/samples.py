"""Whose reads the files hold: a sample for each file, or for each name in their read groups."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from pileup._alignments.alignment_file import ReadFile
from pileup._alignments.engine import Unassigned
from pileup._errors import PileupError, decode, plural, printable, quote, warn
from pileup._options import Options


class Assignment(NamedTuple):
    """The sample of each of a file's read groups that needs saying, and that of all other reads."""

    group_samples: dict[bytes, int]
    other_sample: int


class Samples(NamedTuple):
    """The samples' names, and for each file a label and which sample gets its reads."""

    names: tuple[str, ...]
    file_labels: tuple[str, ...]
    assignments: list[Assignment]


def assign_samples(
    files: Sequence[ReadFile], options: Options, excluded_groups: Collection[bytes], name: str
) -> Samples:
    """Name the samples from the read groups or else the files, with no name twice."""
    stems = [_stem_of(file, number) for number, file in enumerate(files, 1)]
    if options.split_by is None:
        is_quiet = options.is_as_samtools or options.is_rereading
        labels = names = _distinct(
            [_sole_name(*named, is_quiet) for named in zip(files, stems, strict=True)]
        )
        assignments = [Assignment({}, number) for number in range(len(files))]
    else:
        labels = _distinct(stems)
        names, assignments = _split(files, labels, options.split_by, excluded_groups)
    for assignment in assignments:
        assignment.group_samples.update(dict.fromkeys(excluded_groups, Unassigned.EXCLUDED_GROUP))
    if options.samples is not None and len(options.samples) != len(names):
        found = plural(len(names), "sample" if options.split_by else "file")
        raise PileupError(
            f"samples has {plural(len(options.samples), 'name')}, but there are {found}", name
        )
    names = tuple(options.samples or names)
    return Samples(names, labels if options.split_by else names, assignments)


def _stem_of(file: ReadFile, number: int) -> str:
    stem = re.sub(r"(?i)\.(bam|cram|sam)(\.b?gz)?$", "", os.path.basename(file.name))
    is_nameless = re.fullmatch(r"<.*>|/dev/(fd/.*|stdin)|/proc/.*", file.name) or not stem
    return f"sample{number}" if is_nameless else printable(stem)


def _sole_name(file: ReadFile, stem: str, is_quiet: bool) -> str:
    samples = set(filter(None, file.header.groups.values()))
    if len(samples) > 1 and not is_quiet:
        warn(
            f"{printable(file.name)}: its {len(samples)} samples are counted as one, "
            f"named {quote(stem)}; --split-by SM (split_by='SM') keeps them apart"
        )
    return printable(decode(samples.pop())) if len(samples) == 1 else stem


def _split(
    files: Sequence[ReadFile], labels: Sequence[str], field: str, excluded: Collection[bytes]
) -> tuple[tuple[str, ...], list[Assignment]]:
    """A sample's name means the same in every file. A read group's name need not."""
    numbers: dict[tuple[str, int | None], int] = {}
    assignments = []
    for place, (file, label) in enumerate(zip(files, labels, strict=True)):
        group_samples = {}
        for group, sample in file.header.groups.items():
            if group not in excluded:
                is_shared = field == "SM" and sample is not None
                name = printable(decode(sample if is_shared and sample else group)) or label
                key = (name, None if is_shared else place)
                group_samples[group] = numbers.setdefault(key, len(numbers))
        own = set(group_samples.values()) or {numbers.setdefault((label, place), len(numbers))}
        is_alone = len(own) == 1
        assignments.append(
            Assignment({}, own.pop())
            if is_alone
            else Assignment(group_samples, Unassigned.NO_SAMPLE)
        )
    return _distinct([name for name, _ in numbers]), assignments


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    taken, copies = set(names), dict.fromkeys(names, 0)
    distinct = []
    for name in names:
        copies[name] += 1
        while copies[name] > 1 and f"{name}_{copies[name]}" in taken:
            copies[name] += 1
        distinct.append(name if copies[name] == 1 else f"{name}_{copies[name]}")
        taken.add(distinct[-1])
    return tuple(distinct)
