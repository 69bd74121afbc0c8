"""The analyses and the replaced converters, as whole processes."""

from __future__ import annotations

import random
import shlex
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Bench, Command, Row, Unavailable, check_agreement, pileup_command
from benchmarks.workloads import WITHOUT_REFERENCE, WORKLOADS, cached, repeated, workload

_ANALYSES = (
    ("consensus",),
    ("variants",),
    ("coverage",),
    ("stats",),
    ("filter", "--min-depth=10", "--min-frequency=0.02"),
)
_ANALYSES_WITHOUT_REFERENCE = (
    ("consensus",),
    ("coverage",),
    ("stats",),
    ("filter", "--min-depth=10"),
)


def measure_analyses(bench: Bench) -> Iterator[Row]:
    for name in WORKLOADS:
        # Without a reference there are no variants, and no fraction to filter by.
        analyses = _ANALYSES_WITHOUT_REFERENCE if name in WITHOUT_REFERENCE else _ANALYSES
        for command, *flags in analyses:
            job = pileup_command(command, *flags, workload(name))
            target = 25 if name == "wgs" else 40
            yield bench.against_wc(f"pileup {command}", name, job, at_most=target, repeat=3)


def measure_parquet(bench: Bench) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "x.tsv.gz"), Path(folder, "x.parquet")
        text, parquet = bench.best_times(
            *(pileup_command("counts", workload("wgs"), "-o", p) for p in paths)
        )
    yield Row(
        "pileup counts -o x.parquet", "wgs", parquet / text, "times -o x.tsv.gz", 1.5, None, parquet
    )


def measure_long_insertion(bench: Bench) -> Iterator[Row]:
    """1,000 reads with 7% errors in an insertion of 10,000 bases."""
    rng = random.Random(1)
    truth = "".join(rng.choices("ACGT", k=10_000))

    def write(path: Path) -> None:
        ways = [[b, "", b + rng.choice("ACGT"), rng.choice("ACGT")] for b in truth]
        spellings = (
            "".join(map(list.__getitem__, ways, rng.choices(range(4), [93, 2, 2, 3], k=len(truth))))
            for _ in range(1000)
        )
        bases = "".join(f".+{len(spelling)}{spelling}" for spelling in spellings)
        path.write_text(f"c\t1\tA\t1000\t{bases}\t{'I' * 1000}\n")

    command = pileup_command("consensus", cached("long_insertion.pileup", write))
    check_agreement(
        {"the truth": f">cA{truth}", "pileup": command.output().decode().replace("\n", "")}
    )
    (seconds,) = bench.best_times(command, repeat=2)
    yield Row("pileup consensus", "10,000 inserted bases in 1,000 reads", seconds, "seconds", 10)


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
