"""Cost against the size of the input: ten times as much may take twelve times as long."""

from __future__ import annotations

import os
import shlex
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pileup
from benchmarks.measure import Bench, Command, Row, exhaust, pileup_command
from benchmarks.workloads import cached, repeated, workload

_COMMANDS = ("counts", "consensus", "variants", "coverage", "stats", "filter", "view", "plot")
# (depth, samples, contigs, sites of each) before it is multiplied.
_SHAPES = {
    "depth": (30_000, 1, 1, 60),
    "samples": (20, 10, 1, 5_000),
    "contigs": (20, 1, 2_000, 50),
}


def _file(depth: int, samples: int, contigs: int, sites: int) -> Path:
    def write(path: Path) -> None:
        calls = [".", ","] * (depth // 2 - 1) + ["T", "t"]
        kinds = ["^]" + "^]".join(calls), "".join(calls), "$".join(calls) + "$"]
        rest = ["\tA" + f"\t{depth}\t{bases}\t{'I' * depth}" * samples + "\n" for bases in kinds]
        with path.open("w") as file:
            for contig in range(contigs):
                file.writelines(
                    f"c{contig}\t{pos}{rest[(pos > 1) + (pos == sites)]}"
                    for pos in range(1, sites + 1)
                )

    return cached(f"growth.{depth}.{samples}.{contigs}.pileup", write)


def measure_commands(bench: Bench) -> Iterator[Row]:
    for axis, (name, shape) in enumerate(_SHAPES.items()):
        files = (
            _file(*shape),
            _file(*(10 * size if i == axis else size for i, size in enumerate(shape))),
        )
        for command in _COMMANDS:
            with tempfile.TemporaryDirectory() as folder:
                output = Path(folder, "out.png" if command == "plot" else "out")
                small, large = bench.best_times(
                    *(pileup_command(command, f, "-o", output) for f in files), repeat=2
                )
            yield Row(
                f"pileup {command}",
                f"ten times the {name}",
                large / small,
                "times the time",
                12,
                None,
                large,
            )


def measure_text_pipe(bench: Bench) -> Iterator[Row]:
    path = workload("wgs")

    def through(is_text: bool) -> None:
        if is_text:
            with os.popen(f"cat {shlex.quote(str(path))}") as pipe:
                exhaust(pileup.iter_counts(pipe))
        else:
            exhaust(pileup.iter_counts(subprocess.Popen(["cat", path], stdout=subprocess.PIPE)))

    binary, text = bench.best_times(partial(through, False), partial(through, True), repeat=3)
    yield Row("iter_counts, os.popen", "wgs", text / binary, "times a binary pipe", 5, None, text)


def _failing(*arguments: str | Path) -> Command:
    words = shlex.join(map(str, pileup_command(*arguments).arguments))
    return Command(["sh", "-c", f"{words} 2>/dev/null; test $? = 1"])


def measure_memory(_: Bench) -> Iterator[Row]:
    tabs = cached("tabs.pileup", lambda path: path.write_bytes(b"\t" * 20_000_000 + b"x\n"))
    for name, case, command in (
        (
            "stats",
            "10,000 contigs of 20 samples",
            pileup_command("stats", _file(4, 20, 10_000, 20)),
        ),
        (
            "filter",
            "no reference, to its error",
            _failing("filter", "--min-frequency=0.1", repeated("noref", 10)),
        ),
        ("counts", "a line of 20 MB of tabs, to its error", _failing("counts", tabs)),
    ):
        yield Row(f"pileup {name}, peak memory", case, command.peak_megabytes(), "MB", 300)
