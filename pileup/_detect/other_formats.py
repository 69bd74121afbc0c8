"""What a text that is no pileup seems to be, and what to do about it."""

from __future__ import annotations

import re

from pileup._errors import quote
from pileup._lines import QUOTING_ADVICE

_MAKE_ONE = "make a pileup with: samtools mpileup -f REF.fa FILE.bam"
_ALIGN = f"align the reads, then {_MAKE_ONE}"
_SAM = "SAM, which can be read only with its header at the top, as from `samtools view -h`"
_VCF = (
    "VCF, not a pileup (bcftools mpileup and samtools mpileup -v write VCF); "
    f"read it with bcftools, or {_MAKE_ONE}"
)
# A line's start shows its format, and bounds the time that the patterns take.
_ENOUGH_BYTES = 2000

# In the patterns a space stands for a run of tabs or spaces. The first match counts.
_SIGNATURES = (
    (r"##fileformat=VCF|#CHROM POS ID REF ALT", _VCF),
    (r"@(HD|SQ|RG|PG) [A-Za-z]{2}:", _SAM),
)
_FORMATS = (
    (r"\S+ \d+ \S+ \d+ \d+ (\*|(\d+[MIDNSHP=X])+) \S+ \d+ -?\d+ ", _SAM),
    (r"\S+ \d+ \S+ [ACGTNacgtn]+ \S+ [-+.\de]+ \S+ (\.|\S*[A-Z]\S*)(\s|$)", _VCF),
    (r">", f"FASTA, not a pileup; {_MAKE_ONE}"),
    (
        r'"?[^\s,;]+"?([,;|])\s?"?\d+"?\1\s?"?[A-Za-z*]"?\1',
        f"CSV, but tabs must separate the columns; {QUOTING_ADVICE}",
    ),
    (
        r'("[^"\s]+" )?\S+ "?\d+"? ("."|. "?\d+"? ")',
        f"a pileup with quotes added; {QUOTING_ADVICE}",
    ),
    (
        r"\S+ \d+ \d+ [.,^*A-Za-z]\S* \S+\s*$",
        "a pileup without its third column, the reference base; " + _MAKE_ONE,
    ),
    (
        r"\S+ \d+ [A-Za-z] [1-9]\d*\s*$",
        f"a table of depths (as from maq pileup -d or cut -f1-4), with no bases; {_MAKE_ONE}",
    ),
    (
        r"\S+ \d+ [A-Za-z] \d+:\d+:\d+:\d+:\d+:\d+",
        f"a PoPoolation2 sync file, not a pileup; use the pileup it came from, or {_MAKE_ONE}",
    ),
    (r"\S+ \S+ \S+ \d+ \d+ \S+ [-+.?] [012.] ", f"GFF or GTF, not a pileup; {_MAKE_ONE}"),
)
_FORMATS_OF_SEVERAL_LINES = (
    (r"@\S.*\n[A-Za-z.]+\s*\n\+", f"FASTQ, not a pileup; {_ALIGN}"),
    (r"([^\t,\n]*,){2}.*\n([^\t,\n]*,){2}", f"CSV, not a pileup; {_MAKE_ONE}"),
)


def recognize_header(line: bytes) -> str | None:
    """Give the cause of an error if a first line declares another format."""
    return _first_match(_SIGNATURES, line) if line.startswith((b"#", b"@")) else None


def recognize_format(lines: list[bytes]) -> str | None:
    """Give the cause of an error if consecutive lines are in a known format."""
    lines = [line[:_ENOUGH_BYTES].rstrip(b"\r") for line in lines[:3]]
    if table := _recognize_intervals(lines):
        return f"the input seems to be {table}"
    return _first_match(_FORMATS, lines[0]) or _first_match(
        _FORMATS_OF_SEVERAL_LINES, b"\n".join(lines)
    )


def describe_unknown(line: bytes) -> str:
    """Give the cause of an error for a text in no known format."""
    return (
        "the input is not a pileup, whose lines start with a contig, a position, "
        f"a reference base and a depth; found {quote(line.rstrip())}"
    )


def _first_match(patterns: tuple[tuple[str, str], ...], text: bytes) -> str | None:
    for pattern, description in patterns:
        if re.match(pattern.replace(" ", r"[\t ]+").encode(), text):
            return f"the input seems to be {description}"
    return None


def _recognize_intervals(lines: list[bytes]) -> str | None:
    """Tell BED from `samtools depth` output: both start with a name and two numbers."""
    rows = [line.split() for line in lines]
    if not all(len(row) > 2 and row[1].isdigit() and row[2].isdigit() for row in rows):
        return None
    if len(rows[0]) > 3 and rows[0][3][:1] in b".,^" and len(rows[0][3]) > 1:
        return None
    is_bed = all(float(row[1]) < float(row[2]) for row in rows)
    is_numeric = all(field.isdigit() for row in rows for field in row[3:])
    steps_by_one = len(rows) > 1 and float(rows[1][1]) == float(rows[0][1]) + 1
    ends_follow = all(float(row[2]) == float(row[1]) + 1 for row in rows)
    if is_numeric and (not is_bed or (steps_by_one and not ends_follow)):
        return f"samtools depth output, which has no bases; {_MAKE_ONE}"
    if not is_bed:
        return None
    alternative = " (or samtools depth output)" if is_numeric and len(rows) == 1 else ""
    return (
        f"BED{alternative}, not a pileup; to read only these intervals of a pileup, "
        "give this file as targets (-l)"
    )
