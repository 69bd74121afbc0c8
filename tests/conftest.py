"""Fixtures that every test module can use."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partialmethod
from importlib.util import find_spec
from pathlib import Path

import pytest

pytest.register_assert_rewrite("tests.expected")

from tests.simulate import PERFECT_READS, Simulation, simulate  # noqa: E402

if sys.platform == "win32":
    # The files that tests write must hold the same bytes on every platform.
    Path.write_text = partialmethod(Path.write_text, encoding="utf-8", newline="\n")
    Path.read_text = partialmethod(Path.read_text, encoding="utf-8")


# The benchmarks make their workloads with pysam.
collect_ignore = [] if find_spec("pysam") else ["test_benchmarks.py"]


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--cases", type=int, help="run at most this many cases of each test")


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    """Apply --cases: keep a test's first case, its last, and others evenly between them."""
    if not (count := config.getoption("cases")):
        return
    cases: dict[str, list[pytest.Item]] = {}
    for item in items:
        cases.setdefault(item.nodeid.partition("[")[0], []).append(item)
    steps = max(count - 1, 1)
    kept = {own[(len(own) - 1) * i // steps] for own in cases.values() for i in range(count)}
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = [item for item in items if item in kept]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call() -> Generator[None]:
    """Skip a test at the point where the package asks for an extra that this platform lacks."""
    try:
        return (yield)
    except ImportError as error:
        if error.name in ("polars", "pyarrow", "dask", "matplotlib") and not find_spec(error.name):
            pytest.skip(f"needs {error.name}")
        raise


@pytest.fixture(scope="session")
def one_sample(tmp_path_factory: pytest.TempPathFactory) -> Simulation:
    """1,000 sites on two contigs at 30x, with every feature of ordinary alignments."""
    return simulate(tmp_path_factory.mktemp("one_sample"), seed=1, depth=30)


@pytest.fixture(scope="session")
def three_samples(tmp_path_factory: pytest.TempPathFactory) -> Simulation:
    """The same features at 4x, so that some samples have no reads at some sites."""
    return simulate(tmp_path_factory.mktemp("three_samples"), seed=2, samples=3, depth=4)


@pytest.fixture(scope="session")
def mutated(tmp_path_factory: pytest.TempPathFactory) -> Simulation:
    """Two samples at 30x of faultless reads, each from its own mutated genome."""
    directory = tmp_path_factory.mktemp("mutated")
    return simulate(directory, seed=3, samples=2, depth=30, mutations=6, **PERFECT_READS)


@pytest.fixture(scope="session")
def examples() -> Path:
    """The repository's examples folder. Tests must not write there."""
    return Path(__file__).parent.parent / "examples"


@pytest.fixture(scope="session")
def corpus() -> Path:
    """The folder of other producers' files that PILEUP_CORPUS names; skips without it."""
    if not os.environ.get("PILEUP_CORPUS"):
        pytest.skip("PILEUP_CORPUS is not set")
    return Path(os.environ["PILEUP_CORPUS"])


@pytest.fixture
def block_size(monkeypatch: pytest.MonkeyPatch) -> Callable[[int], None]:
    """Set the size of blocks for one test."""
    return lambda size: monkeypatch.setattr("pileup._sources.blocks.BLOCK_SIZE", size)


@pytest.fixture(params=[2**19, 300], ids=["one block", "many blocks"])
def any_block_size(request: pytest.FixtureRequest, block_size: Callable[[int], None]) -> None:
    """Run a test on a file as one block, and as many."""
    block_size(request.param)


@dataclass(frozen=True)
class CommandResult:
    """What a run of the command line left behind."""

    status: int
    stdout_bytes: bytes
    stderr: str

    @property
    def stdout(self) -> str:
        return self.stdout_bytes.decode(errors="surrogateescape")

    @property
    def rows(self) -> list[list[str]]:
        """Standard output as a tab-separated table, with its header."""
        return [line.split("\t") for line in self.stdout.splitlines()]


RunPileup = Callable[..., CommandResult]


@pytest.fixture
def run_pileup(
    capfdbinary: pytest.CaptureFixture[bytes],
    monkeypatch: pytest.MonkeyPatch,
    tmp_path_factory: pytest.TempPathFactory,
) -> RunPileup:
    """Run the command line in this process: ``run_pileup("counts", path, stdin=b"")``."""
    from pileup._cli.main import main

    stdin_path = tmp_path_factory.mktemp("stdin") / "stdin"

    def run(*arguments: object, stdin: bytes | str = b"") -> CommandResult:
        stdin_path.write_bytes(stdin.encode() if isinstance(stdin, str) else stdin)
        capfdbinary.readouterr()
        with stdin_path.open(encoding="utf-8") as stream, monkeypatch.context() as patch:
            patch.setattr(sys, "stdin", stream)
            try:
                status = main([str(argument) for argument in arguments])
            except SystemExit as stop:
                status = int(stop.code or 0)
        stdout, stderr = capfdbinary.readouterr()
        return CommandResult(status, stdout, stderr.decode(errors="replace"))

    return run
