"""The analyses and the replaced converters, as whole processes."""

from __future__ import annotations

import shlex
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Bench, Command, Row, Unavailable, check_agreement, pileup_command
from benchmarks.workloads import repeated, workload

_ANALYSES = (
    ("consensus",),
    ("variants",),
    ("coverage",),
    ("stats",),
    ("filter", "--min-depth=10", "--min-frequency=0.02"),
)


def measure_analyses(bench: Bench) -> Iterator[Row]:
    for arguments in _ANALYSES:
        command = pileup_command(*arguments, workload("wgs"))
        yield bench.against_wc(f"pileup {arguments[0]}", "wgs", command, at_most=25)


def measure_converters(bench: Bench) -> Iterator[Row]:
    for name in ("sync", "acgt"):
        command = pileup_command(name, workload("wgs"))
        yield bench.against_wc(f"pileup {name}", "wgs", command, at_most=15)


def measure_memory(bench: Bench) -> Iterator[Row]:
    for arguments in _ANALYSES:
        peak = pileup_command(*arguments, repeated("wgs", 10)).peak_megabytes()
        yield Row(f"pileup {arguments[0]}, peak memory", "wgs, ten times", peak, "MB", at_most=300)


def measure_parquet_memory(bench: Bench) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as directory:
        command = pileup_command("counts", repeated("wgs", 10), "-o", Path(directory, "x.parquet"))
        peak = command.peak_megabytes()
    yield Row("pileup counts to Parquet, peak memory", "wgs, ten times", peak, "MB", at_most=500)


def measure_ivar(bench: Bench) -> Iterator[Row]:
    if shutil.which("ivar") is None:
        raise Unavailable("ivar is not installed")
    path = workload("deep")
    with tempfile.TemporaryDirectory() as directory:
        prefix = Path(directory) / "out"
        for name, threshold in (("consensus", "0"), ("variants", "0.05")):
            words = ["ivar", name, "-q", "20", "-m", "10", "-t", threshold, "-p", str(prefix)]
            ivar = Command(["sh", "-c", f"{shlex.join(words)} < {shlex.quote(str(path))} 2>&1"])
            ours = pileup_command(name, "-Q20", path)
            our_time, their_time = bench.best_times(ours, ivar, repeat=2)
            ratio = their_time / our_time
            yield Row(f"pileup {name}", "deep", ratio, "times as fast as ivar", seconds=our_time)
        # iVar starts at the first line, and we at position 1.
        fastas = {
            "ivar": prefix.with_suffix(".fa").read_bytes(),
            "pileup": pileup_command("consensus", "-Q20", path).output(),
        }
    check_agreement(
        {name: b"".join(text.split(b"\n")[1:]).strip(b"N") for name, text in fastas.items()}
    )
