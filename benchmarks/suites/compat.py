"""The drop-in replacements beside the packages that they replace, doing the same work."""

from __future__ import annotations

import functools
import importlib
import random
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from unittest import mock

import pysam

from benchmarks.measure import Bench, Row, check_agreement
from benchmarks.workloads import CONTIG, FIRST_POSITION, bams, first_lines, workload
from pileup.compat import granite, piletools, pileups, sequenza, snppipeline
from pileup.compat.pysam import PileupFile

_LINES = 50_000
_SLICE = f"wgs, first {_LINES:,} lines"
_UNIT = "times as fast as the original"


def _speed_up(
    bench: Bench,
    name: str,
    job: Callable[[ModuleType], object],
    ours: ModuleType,
    original: str,
    at_least: float = 1,
    workload_name: str = _SLICE,
) -> Row:
    """Time one job with each module, and check that it gives the same answer with both."""
    # `pileups` imports this for another function, and it wants genome files on import.
    with mock.patch.dict(sys.modules, funcgenom=ModuleType("funcgenom")):
        theirs = importlib.import_module(original)
    answers: dict[str, object] = {}

    def run(module: ModuleType) -> None:
        answers[module.__name__] = job(module)

    our_time, their_time = bench.best_times(
        functools.partial(run, ours), functools.partial(run, theirs), repeat=3
    )
    check_agreement(answers)
    return Row(name, workload_name, their_time / our_time, _UNIT, None, at_least, our_time)


def _depths(path: Path, positions: set[tuple[str, int]] | None, module: ModuleType) -> object:
    adenines = depth = 0
    for record in module.Reader(str(path), 20, positions):
        adenines += record.base_good_depth.get("A", 0)
        depth += record.good_depth
    return adenines, depth


def measure_snppipeline(bench: Bench) -> Iterator[Row]:
    job = functools.partial(_depths, first_lines("wgs", _LINES), None)
    yield _speed_up(bench, "snppipeline.Reader", job, snppipeline, "snppipeline.pileup", 10)


def measure_snppipeline_positions(bench: Bench) -> Iterator[Row]:
    positions = random.Random(1).sample(range(FIRST_POSITION, FIRST_POSITION + 2_000_000), 1000)
    job = functools.partial(_depths, workload("wgs"), {(CONTIG, pos) for pos in positions})
    name = "snppipeline.Reader, 1,000 positions"
    yield _speed_up(bench, name, job, snppipeline, "snppipeline.pileup", 10, "wgs")


def measure_snppipeline_consensus(bench: Bench) -> Iterator[Row]:
    path = str(first_lines("wgs", _LINES))

    def job(module: ModuleType) -> object:
        caller = module.ConsensusCaller(0.6, 1, 0, 0)
        return "".join(caller.call_consensus(record)[0] for record in module.Reader(path, 20))

    name = "snppipeline.Reader and ConsensusCaller"
    yield _speed_up(bench, name, job, snppipeline, "snppipeline.pileup")


def _lines() -> list[str]:
    return first_lines("wgs", _LINES).read_text().splitlines(keepends=True)


def measure_sequenza(bench: Bench) -> Iterator[Row]:
    rows = [(row[4], row[5], int(row[3]), row[2]) for row in map(str.split, _lines())]

    def job(module: ModuleType) -> object:
        acgt, total = module.acgt, 0
        for bases, qualities, depth, ref in rows:
            total += acgt(bases, qualities, depth, ref)["A"]
        return total

    yield _speed_up(bench, "sequenza.acgt, against Python", job, sequenza, "sequenza.pileup", 20)
    yield _speed_up(bench, "sequenza.acgt, against C", job, sequenza, "sequenza.c_pileup", 2)


def measure_small_parsers(bench: Bench) -> Iterator[Row]:
    path = first_lines("wgs", _LINES)
    spelled_out = first_lines("noref", _LINES)

    def count_strands(module: ModuleType) -> object:
        total = 0
        with spelled_out.open() as lines:
            for column in module.mpileupParser().generator(lines):
                column.get_AD_noreference("A")
                total += column.counts["ref_fw"]
        return total

    def count_matches(module: ModuleType) -> object:
        with path.open() as lines:
            return sum(row[3] for row in module.generate_counts(lines))

    def read_records(module: ModuleType) -> object:
        with path.open() as lines:
            return sum(record.coverage for record in module.PileReader(lines))

    original, noref = "granite.lib.mpileup_parser", _SLICE.replace("wgs", "noref")
    yield _speed_up(bench, "granite.mpileupParser", count_strands, granite, original, 1, noref)
    yield _speed_up(bench, "pileups.generate_counts", count_matches, pileups, "pileups")
    yield _speed_up(bench, "piletools.PileReader", read_records, piletools, "piletools.piletools")


def measure_pysam(bench: Bench) -> Iterator[Row]:
    """The view of the text, beside pysam on the BAM that it was made from."""
    place = CONTIG, FIRST_POSITION - 1, FIRST_POSITION - 1 + _LINES
    files = {
        "pileup": PileupFile(first_lines("wgs", _LINES)),
        "pysam": pysam.AlignmentFile(bams("wgs")[0]),
    }
    for name, use in (
        ("get_query_sequences", lambda column: len(column.get_query_sequences())),
        ("pileups", lambda column: sum(read.is_del for read in column.pileups)),
    ):
        answers: dict[str, int] = {}

        def run(
            program: str, use: Callable[..., int] = use, answers: dict[str, int] = answers
        ) -> None:
            answers[program] = sum(map(use, files[program].pileup(*place, truncate=True)))

        ours, theirs = bench.best_times(*(functools.partial(run, f) for f in files), repeat=3)
        check_agreement(answers)
        yield Row(f"the pysam view, {name}", _SLICE, theirs / ours, _UNIT, None, 1, ours)
