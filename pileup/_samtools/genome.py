"""The contigs laid end to end, so that a site is one number: its place, from 0."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pileup._errors import decode
from pileup._select.regions import Intervals

Places: TypeAlias = NDArray[np.int64]

# Reads may hang over the end of a contig. They belong to its last place.
_OVERHANG = 2**24


class Spans(NamedTuple):
    """Sorted, disjoint ranges of places, each within a contig. The stops are not included."""

    starts: Places
    stops: Places

    def between(self, low: int, high: int) -> Spans:
        """Give the parts from `low` up to `high`."""
        first = self.stops.searchsorted(low, "right")
        last = self.starts.searchsorted(high) if low < high else first
        starts, stops = self.starts[first:last], self.stops[first:last]
        return Spans(np.maximum(starts, low), np.minimum(stops, high))


class Genome:
    """The contigs of a header.

    Attributes:
        names: In order.
        numbers: The index of each name.
        edges: The first place of each contig, and then the number of places.
        size: The number of places.
    """

    def __init__(self, lengths: Mapping[bytes, int]) -> None:
        self.names = list(lengths)
        self.numbers = dict(zip(self.names, range(len(lengths)), strict=True))
        sizes = np.fromiter(lengths.values(), np.int64, len(lengths))
        self.edges = np.concatenate([np.zeros(1, np.int64), np.maximum(sizes, 1).cumsum()])
        self.size = int(self.edges[-1])

    @cached_property
    def fits_bed(self) -> bool:
        """Whether samtools can read every name from a BED file."""
        return not re.search(
            rb"[ \v\f\r]|\n(#|track\n|browser\n)", b"\n".join([b"", *self.names, b""])
        )

    def contigs_of(self, places: Places) -> NDArray[np.intp]:
        """Give the index of each place's contig."""
        return self.edges.searchsorted(places, "right") - 1

    def places(self, contigs: ArrayLike, positions: ArrayLike) -> Places:
        """Turn positions from 1 into places. One outside its contig is moved to the nearer end."""
        numbers = np.asarray(contigs, np.intp)
        first, stop = self.edges[numbers], self.edges[numbers + 1]
        places: Places = first + np.clip(np.asarray(positions, np.int64), 1, stop - first) - 1
        return places

    def place_of_line(self, text: bytes, start: int) -> int:
        """Give the place of the pileup line that starts at `start`."""
        name_end = text.index(b"\t", start)
        position = int(text[name_end + 1 : text.index(b"\t", name_end + 1)])
        number = self.numbers[text[start:name_end]]
        return min(int(self.edges[number]) + position, int(self.edges[number + 1])) - 1

    def whole(self) -> Spans:
        """Give every contig."""
        return Spans(self.edges[:-1], self.edges[1:])

    def select(self, wanted: Mapping[bytes, Intervals]) -> Spans:
        """Give the places of those intervals that lie on these contigs."""
        known = [name for name in wanted if name in self.numbers]
        counts = np.array([len(wanted[name].starts) for name in known], np.intp)
        contigs = np.array([self.numbers[name] for name in known], np.intp).repeat(counts)
        starts = np.frombuffer(b"".join(wanted[name].starts for name in known), np.int64)
        ends = np.frombuffer(b"".join(wanted[name].ends for name in known), np.int64)
        return self.union((self.places(contigs, starts), self.places(contigs, ends) + 1))

    def union(self, *ranges: tuple[Places, Places]) -> Spans:
        """Sort and merge ranges, of which none crosses from one contig to the next."""
        starts, stops = (np.concatenate(column) for column in zip(*ranges, strict=True))
        if not len(starts):
            return Spans(starts, stops)
        order = starts.argsort(kind="stable")
        starts, reach = starts[order], np.maximum.accumulate(stops[order])
        is_apart = (starts[1:] > reach[:-1]) | (np.diff(self.contigs_of(starts)) > 0)
        return Spans(starts[np.append(True, is_apart)], reach[np.append(is_apart, True)])

    def starts_contig(self, places: Places) -> NDArray[np.bool_]:
        """Tell which places are the first of a contig, or the end of the genome."""
        is_first: NDArray[np.bool_] = self.edges[self.contigs_of(places)] == places
        return is_first

    def is_whole_contigs(self, spans: Spans) -> bool:
        """Tell whether no span starts or stops within a contig."""
        return bool(self.starts_contig(np.concatenate(spans)).all())

    def bed(self, spans: Spans) -> bytes:
        """Write spans as a BED file."""
        return b"".join(b"%b\t%d\t%d\n" % row for row in self._rows(spans))

    def regions(self, spans: Spans) -> list[str]:
        """Write spans as samtools' regions."""
        return [f"{{{decode(name)}}}:{start + 1}-{end}" for name, start, end in self._rows(spans)]

    def _rows(self, spans: Spans) -> Iterator[tuple[bytes, int, int]]:
        contigs = self.contigs_of(spans.starts)
        first = self.edges[contigs]
        ends = spans.stops - first + _OVERHANG * (spans.stops == self.edges[contigs + 1])
        names = map(self.names.__getitem__, contigs.tolist())
        return zip(names, (spans.starts - first).tolist(), ends.tolist(), strict=True)
