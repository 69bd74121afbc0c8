"""What suites measure with: interleaved timing, whole processes and peak memory."""

from __future__ import annotations

import collections
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.workloads import workload

Job = Callable[[], object]

# A child's peak starts at its parent's size, so a bare interpreter does the spawning.
_MEMORY_PROBE = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak if sys.platform == "darwin" else peak * 1024)
sys.exit(status)
"""


class Unavailable(Exception):
    """A measurement needs a program or package that is not installed; it is listed as not run."""


class Disagreement(Exception):
    """Programs that were timed side by side gave different answers; the run fails."""


@dataclass(frozen=True)
class Row:
    """One figure, such as ``Row("iter_counts", "wgs", 2.1, "times wc -l", at_most=3)``."""

    name: str
    workload: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    seconds: float | None = None

    @property
    def is_met(self) -> bool | None:
        """None where there is no target."""
        if self.at_most is None and self.at_least is None:
            return None
        highest = math.inf if self.at_most is None else self.at_most
        return (self.at_least or 0) <= self.value <= highest


@dataclass(frozen=True)
class Command:
    """A whole process. Calling it runs it with its output discarded; a failure raises."""

    arguments: Sequence[str | Path]
    environment: Mapping[str, str] = field(default_factory=dict)

    def __call__(self) -> None:
        self._run(subprocess.DEVNULL)

    def output(self) -> bytes:
        """Run it, and give its standard output."""
        return self._run(subprocess.PIPE)

    def peak_megabytes(self) -> float:
        """Run it, and give its largest resident size."""
        if sys.platform == "win32":
            raise Unavailable("peak memory is not measured on Windows")
        probe = [sys.executable, "-S", "-c", _MEMORY_PROBE, *self.arguments]
        return int(Command(probe, self.environment).output()) / 1e6

    def _run(self, stdout: int) -> bytes:
        # An installed package has its bytecode; without it each start would compile the source.
        environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **self.environment}
        try:
            return subprocess.run(
                self.arguments, stdin=subprocess.DEVNULL, stdout=stdout, env=environment, check=True
            ).stdout
        except FileNotFoundError:
            raise Unavailable(f"{self.arguments[0]} is not installed") from None


def pileup_command(*arguments: str | Path) -> Command:
    """Our own command line, as a whole process."""
    return Command([sys.executable, "-m", "pileup", *arguments])


def wc(path: Path) -> Command:
    """The baseline: `wc -l`."""
    return Command(["wc", "-l", path])


def exhaust(items: Iterable[object]) -> None:
    """Run an iterator to its end, keeping nothing."""
    collections.deque(items, maxlen=0)


def check_agreement(answers: Mapping[str, object]) -> None:
    """Fail the run unless every program, by name, gave the same answer."""
    (first_name, first), *others = answers.items()
    for name, answer in others:
        if answer != first:
            raise Disagreement(f"{name} gave {answer!r:.200}, but {first_name} gave {first!r:.200}")


@dataclass(frozen=True)
class Bench:
    """What each measurement is given.

    Attributes:
        repeat: How many times a job is timed; the best time counts.
        peers: The external counters given with `--peer`, by name.
        files: The pileups and BAM files given with `--file`.
    """

    repeat: int = 7
    peers: Mapping[str, Sequence[str]] = field(default_factory=dict)
    files: Sequence[Path] = ()

    def best_times(self, *jobs: Job, repeat: int | None = None) -> list[float]:
        """Each job's best time in seconds. They take turns, so all see the same machine.

        `repeat` lowers the number of turns, for slow jobs.
        """
        best = [math.inf] * len(jobs)
        for _ in range(min(repeat or self.repeat, self.repeat)):
            for index, job in enumerate(jobs):
                start = time.perf_counter()
                job()
                best[index] = min(best[index], time.perf_counter() - start)
        return best

    def against_wc(
        self,
        name: str,
        workload_name: str,
        job: Job,
        *,
        at_most: float | None = None,
        repeat: int | None = None,
    ) -> Row:
        """Time a job that reads a whole workload, as a multiple of `wc -l` on it."""
        baseline = wc(workload(workload_name))
        # The baseline is cheap: extra turns keep it steady where the job gets only a few.
        *floors, seconds = self.best_times(baseline, baseline, job, repeat=repeat)
        return Row(
            name, workload_name, seconds / min(floors), "times wc -l", at_most, None, seconds
        )
