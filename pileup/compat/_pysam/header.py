"""pysam's AlignmentHeader."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn, Self

from pileup._alignments.engine import FileSettings
from pileup._alignments.records import settings_of
from pileup._errors import decode, encode, quote
from pileup.compat._pysam.conversion import real_pysam

# The fields that pysam writes from a dictionary, in its order.
_FIELD_ORDER = {
    "HD": "VN SO SS GO",
    "SQ": "SN LN AS M5 UR SP AH TP DS AN",
    "RG": "ID CN SM LB PU PI DT DS PL FO KS PG PM BC",
    "PG": "PN ID VN PP DS CL",
    "CO": "",
}


class AlignmentHeader:
    """A file's header. It also answers like the dictionary that `to_dict` gives.

    Attributes:
        references: The contigs' names.
        lengths: Their lengths.
    """

    def __init__(
        self, text: str = "", references: Iterable[str] = (), lengths: Iterable[int] = ()
    ) -> None:
        self._text, self.references, self.lengths = text, tuple(references), tuple(lengths)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._text, self.references, self.lengths)

    @classmethod
    def from_text(cls, text: str) -> Self:
        lines = (line for line in text.splitlines() if line.startswith("@SQ"))
        return cls(text, *_contigs_in(map(_fields_of, lines)))

    @classmethod
    def from_dict(cls, header_dict: Mapping[str, Any]) -> Self:
        lines = []
        for kind in *_FIELD_ORDER, *sorted(header_dict.keys() - _FIELD_ORDER.keys()):
            given = header_dict.get(kind, ())
            expected = Mapping if kind == "HD" else Sequence
            if kind in _FIELD_ORDER and kind in header_dict and not isinstance(given, expected):
                raise ValueError(f"invalid type for record {kind}: {type(given)}")
            lines += [_line_of(kind, f) for f in ([given] if isinstance(given, Mapping) else given)]
        return cls("\n".join(lines) + "\n", *_contigs_in(header_dict.get("SQ", ())))

    @classmethod
    def from_references(
        cls,
        reference_names: Sequence[str | bytes],
        reference_lengths: Sequence[int],
        text: str | None = None,
        add_sq_text: bool = True,
    ) -> Self:
        if len(reference_names) != len(reference_lengths):
            raise ValueError("number of reference names and lengths do not match")
        header = cls(text or "", map(as_text, reference_names), reference_lengths)
        if text is None and add_sq_text:
            header._text = header._contig_lines()
        return header

    def copy(self) -> Self:
        return type(self)(self._text, self.references, self.lengths)

    def to_pysam(self) -> Any:
        """Give a copy that belongs to the real pysam."""
        return self._real.copy()

    @cached_property
    def _real(self) -> Any:
        kind = real_pysam("header.to_pysam()").AlignmentHeader
        names = list(map(encode, self.references))
        return kind.from_references(names, self.lengths, encode(self._text) or None, False)

    @cached_property
    def _sam_settings(self) -> FileSettings:
        return settings_of(list(map(encode, self.references)), True)

    @cached_property
    def _tids(self) -> dict[str, int]:
        """A contig is also known by the names in its AN field."""
        tids = {name: tid for tid, name in enumerate(self.references)}
        if "\tAN:" in self._text:
            for contig in self.to_dict()["SQ"]:
                for name in filter(None, contig.get("AN", "").split(",")):
                    tids.setdefault(name, tids.get(contig["SN"], -1))
        return tids

    @property
    def nreferences(self) -> int:
        return len(self.references)

    def is_valid_tid(self, tid: int) -> bool:
        return 0 <= tid < len(self.references)

    def get_tid(self, reference: str | bytes) -> int:
        """Give a contig's index in `references`, or -1."""
        return self._tids.get(as_text(reference), -1)

    def get_reference_name(self, tid: int) -> str | None:
        if 0 <= tid < len(self.references):
            return self.references[tid]
        if tid != -1:
            raise ValueError(f"reference_id {tid} out of range 0<=tid<{self.nreferences}")
        return None

    def get_reference_length(self, reference: str | bytes) -> int:
        if (tid := self.get_tid(reference)) < 0:
            raise KeyError(f"unknown reference {as_text(reference)}")
        return self.lengths[tid]

    def _contig_lines(self) -> str:
        contigs = zip(self.references, self.lengths, strict=True)
        return "".join(f"@SQ\tSN:{name}\tLN:{length}\n" for name, length in contigs)

    def __str__(self) -> str:
        return self._text if "@SQ" in self._text else f"{self._text}\n{self._contig_lines()}"

    def to_dict(self) -> OrderedDict[str, Any]:
        """Give the HD line as a dictionary, and a list for each other kind of line."""
        found: OrderedDict[str, Any] = OrderedDict()
        for line in filter(None, (line.strip(" \0\r") for line in str(self).split("\n"))):
            kind, _, rest = line[1:].partition("\t")
            if line[0] != "@" or kind not in _FIELD_ORDER:
                raise ValueError(f"the header line {quote(line)} is of no known kind")
            if kind != "HD":
                found.setdefault(kind, []).append(rest if kind == "CO" else _fields_of(line))
            elif found.setdefault(kind, fields := _fields_of(line)) is not fields:
                raise ValueError("multiple 'HD' lines are not permitted")
        found.setdefault("SQ", [])
        return found

    as_dict = to_dict

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        return len(self.to_dict())

    def __iter__(self) -> Iterator[str]:
        return iter(self.to_dict())

    def __contains__(self, key: object) -> bool:
        return key in self.to_dict()

    def __getitem__(self, key: str) -> Any:
        return self.to_dict()[key]

    def __setitem__(self, key: str, value: object = None) -> NoReturn:
        raise TypeError("a header cannot be changed; header.to_dict() gives a copy that can")

    __delitem__ = __setitem__

    def get(self, key: str, default: Any = None) -> Any:
        return self.to_dict().get(key, default)

    def keys(self) -> Iterable[str]:
        return self.to_dict().keys()

    def values(self) -> Iterable[Any]:
        return self.to_dict().values()

    def items(self) -> Iterable[tuple[str, Any]]:
        return self.to_dict().items()

    iteritems = items


def as_text(name: str | bytes) -> str:
    """Take a name in either form, as pysam does."""
    if not isinstance(name, str | bytes):
        raise TypeError(f"a name must be a string, not {type(name).__name__}")
    return decode(name) if isinstance(name, bytes) else name


def _fields_of(line: str) -> dict[str, Any]:
    """A command line may hold tabs, so it takes all the rest."""
    line, has_command, command = line.partition("\tCL:")
    fields: dict[str, Any] = {}
    for field in line.split("\t")[1:]:
        key, has_colon, value = field.partition(":")
        if not has_colon:
            raise ValueError(f"the header is malformed: the field {quote(field)} has no ':'")
        fields[key] = int(value) if key == "LN" and line.startswith("@SQ") else value
    return fields | {"CL": command} if has_command else fields


def _line_of(kind: str, fields: Any) -> str:
    if kind == "CO":
        return f"@CO\t{fields}"
    if kind.islower():
        keys = sorted(fields)
    else:
        keys = [key for key in _FIELD_ORDER[kind].split() if key in fields]
        keys += [key for key in fields if not key.isupper()]
    return "\t".join([f"@{kind}", *(f"{key}:{fields[key]}" for key in keys)])


def _contigs_in(lines: Iterable[Mapping[str, Any]]) -> tuple[list[str], list[int]]:
    names, lengths = [], []
    for fields in lines:
        if "SN" not in fields or "LN" not in fields:
            raise KeyError(f"incomplete sequence information in '{fields}'")
        names.append(as_text(fields["SN"]))
        lengths.append(int(fields["LN"]))
    return names, lengths
