"""Without `mpileup_flags`, read names are found, and no tag is taken for them."""

from __future__ import annotations

import gzip
import io
import random
import uuid
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pytest

import pileup
from pileup.compat.pysam import PileupFile
from tests.simulate import PERFECT_READS, Simulation, simulate

Draw = Callable[[random.Random], str]


def letters(alphabet: str, length: int) -> Draw:
    return lambda generator: "".join(generator.choices(alphabet, k=length))


TAGS: dict[str, Draw] = {
    "CB": lambda generator: letters("ACGT", 16)(generator) + "-1",
    "XC": lambda generator: "liver_" + letters("ACGT", 12)(generator),
    "XL": lambda generator: f"cell{generator.randrange(1000)}",
    "UB": letters("ACGT", 10),
    "RX": lambda generator: "-".join(letters("ACGT", 6)(generator) for _ in range(2)),
    "UY": letters("FI?<:5#", 10),
    "MI": lambda generator: f"{generator.randrange(10**6)}/A",
    "MD": lambda generator: "{}A{}^CG{}".format(*generator.sample(range(50), 3)),
    "MC": lambda generator: "{}S{}M".format(*generator.sample(range(150), 2)),
    "BX": lambda generator: "A{}C{}B{}D{}".format(*generator.sample(range(10, 96), 4)),
}
NAMES: dict[str, Callable[[int], str]] = {
    "plain": lambda number: f"read{number}",
    "illumina": lambda number: f"A00123:45:HXXYZDSX2:1:1101:{number}:1000",
    "nanopore": lambda number: str(uuid.uuid5(uuid.NAMESPACE_OID, str(number))),
    "mgi": lambda number: f"V300012345L1C001R001{number:07}",
    "with_umi": lambda number: f"r{number}_ACGTTGCA",
}


@pytest.fixture(scope="module")
def tagged(tmp_path_factory: pytest.TempPathFactory) -> Simulation:
    plain = simulate(tmp_path_factory.mktemp("plain"), depth=20, **PERFECT_READS)
    generator = random.Random(0)
    reads = [
        replace(read, tags={tag: draw(generator) for tag, draw in TAGS.items()})
        for read in plain.alignments[0]
    ]
    return Simulation(tmp_path_factory.mktemp("tagged"), plain.genome, [reads])


@pytest.mark.parametrize("tag", TAGS)
def test_no_tag_is_taken_for_names(tagged: Simulation, tag: str) -> None:
    reads = list(pileup.iter_reads(tagged.mpileup("-s", "--output-extra", tag)))
    assert [read.name for read in reads] == [None] * len(tagged.alignments[0])


def test_names_are_found_beside_tags(tagged: Simulation) -> None:
    reads = pileup.iter_reads(tagged.mpileup("-sO", "--output-extra", "CB,QNAME,XL"))
    assert [read.name for read in reads] == [read.name for read in tagged.alignments[0]]


@pytest.mark.parametrize("kind", NAMES)
def test_names_that_overlapping_mates_share(tagged: Simulation, kind: str, tmp_path: Path) -> None:
    reads = [
        replace(read, name=NAMES[kind](index // 2), is_reverse=index % 2 == 1)
        for index, read in enumerate(tagged.alignments[0])
    ]
    path = Simulation(tmp_path, tagged.genome, [reads]).mpileup("--output-QNAME")
    assert [read.name for read in pileup.iter_reads(path)] == [read.name for read in reads]


@pytest.mark.parametrize("how", ["file", "gzip", "stream"])
@pytest.mark.parametrize("flags", [["--output-QNAME"], ["-s", "-O", "--output-QNAME"]])
def test_names_below_many_lines_without_reads(
    tagged: Simulation, how: str, flags: list[str], tmp_path: Path
) -> None:
    empty = b"0" + b"\t*" * (2 + len(flags))
    text = b"".join(b"chr0\t%d\tN\t%b\n" % (pos, empty) for pos in range(1, 250_000))
    text += tagged.mpileup(*flags).read_bytes()
    path = tmp_path / "all.pileup"
    path.write_bytes(gzip.compress(text, 1) if how == "gzip" else text)
    reads = pileup.iter_reads(io.BytesIO(text) if how == "stream" else path)
    assert [read.name for read in reads] == [read.name for read in tagged.alignments[0]]
    if how == "file" and "-O" in flags:
        column = next(iter(PileupFile(path).pileup("chr1", min_base_quality=0)))
        calls = tagged.sites()[0].samples[0]
        assert column.get_query_positions() == [call.offset - 1 for call in calls]
