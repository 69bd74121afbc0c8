"""Reads from SAM, their modified bases, and all that is handed to the real pysam."""

from __future__ import annotations

import importlib
import sys
from array import array
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING, Any

from pileup._alignments.engine import RecordSplitter, modifications_of
from pileup._errors import PileupError, encode, quote

if TYPE_CHECKING:
    from pileup.compat._pysam.header import AlignmentHeader
    from pileup.compat._pysam.objects import AlignedSegment

ModifiedBases = dict[tuple[str, int, str | int], list[tuple[int, int]]]


def real_pysam(purpose: str) -> Any:
    """Import the real pysam, or raise an error that says what needs it."""
    try:
        return _import_pysam()
    except ModuleNotFoundError as error:
        if error.name != "pysam":
            raise
        message = f"{purpose} needs the package pysam; install it with `pip install pysam`"
        raise ModuleNotFoundError(message, name="pysam") from None


@cache
def _import_pysam() -> Any:
    """A program may have put our module in pysam's place, to reach the packages that it uses."""
    ours = sys.modules.get("pysam")
    if ours is None or ours.__name__ == "pysam":
        return importlib.import_module("pysam")
    del sys.modules["pysam"]
    try:
        return importlib.import_module("pysam")
    finally:
        sys.modules["pysam"] = ours


def is_real_read(read: object) -> bool:
    """Tell whether something is an AlignedSegment of the real pysam."""
    return any(kind.__module__ == "pysam.libcalignedsegment" for kind in type(read).__mro__) and (
        hasattr(read, "cigartuples")
    )


def real_read(read: AlignedSegment) -> Any:
    """Copy field by field, since SAM would round the floats and lose the integers' widths."""
    copy = real_pysam("read.to_pysam()").AlignedSegment(read.header._real)
    copy.query_name, copy.flag = encode(read.query_name), read.flag
    copy.reference_id, copy.reference_start = read.reference_id, read.reference_start
    copy.mapping_quality, copy.cigartuples = read.mapping_quality, read.cigartuples
    copy.next_reference_id = read.next_reference_id
    copy.next_reference_start = read.next_reference_start
    copy.template_length = read.template_length
    copy.query_sequence = read.query_sequence
    copy.query_qualities = read.query_qualities
    for name, value, kind in read.get_tags(with_value_type=True):
        if kind == "B":
            copy.set_tag(name, value, replace=False)
        else:
            copy.set_tag(name, encode(value) if kind in "ZH" else value, kind, replace=False)
    return copy


def record_of_line(line: str | bytes, header: AlignmentHeader) -> bytes:
    """Convert one line of SAM."""
    splitter = RecordSplitter(header._sam_settings)
    records = splitter.split((encode(line) if isinstance(line, str) else line) + b"\n")
    if splitter.error is not None:
        raise splitter.error
    if len(records) != 1:
        raise PileupError(f"{quote(line)} is not one line of SAM")
    return records[0]


def modified_bases(record: bytes, turns_strand: bool, mirrored_length: int) -> ModifiedBases | None:
    """Group the calls of MM and ML by base, strand and code. None if they do not fit the read."""
    modifications = modifications_of(record)
    if modifications is None:
        return None
    found: ModifiedBases = {}
    for index, base, strand, code, probability in modifications:
        key = (
            "T" if base == ord("U") else chr(base),
            int((strand == ord("-")) != turns_strand),
            chr(code) if code > 0 else -code,
        )
        position = mirrored_length - 1 - index if mirrored_length else index
        found.setdefault(key, []).append((position, probability))
    return found


def qualities_as_text(qualities: Iterable[int] | None, offset: int = 33) -> str | None:
    """Write qualities as SAM and FASTQ do."""
    return None if qualities is None else "".join([chr(score + offset) for score in qualities])


def qualities_in_text(input_str: str | bytes | None, offset: int = 33) -> array[int] | None:
    """Read qualities as SAM and FASTQ write them."""
    if input_str is None:
        return None
    letters = encode(input_str) if isinstance(input_str, str) else input_str
    return array("B", [letter - offset for letter in letters])


def open_to_write(target: Any, arguments: dict[str, Any]) -> Any:
    """Open a file of the real pysam, which takes our headers and our reads."""
    pysam = real_pysam("writing alignments")
    template = arguments.get("template")
    if template is not None and not isinstance(template, pysam.AlignmentFile):
        arguments["template"], arguments["header"] = None, template.header
    arguments["header"] = getattr(arguments.get("header"), "_real", arguments.get("header"))
    return _writer_class(pysam)(target, **arguments)


@cache
def _writer_class(pysam: Any) -> Any:
    class AlignmentFile(pysam.AlignmentFile):  # type: ignore[misc]
        def write(self, read: Any) -> Any:
            is_ours = not isinstance(read, pysam.AlignedSegment) and hasattr(read, "to_pysam")
            return super().write(read.to_pysam() if is_ours else read)

    return AlignmentFile
