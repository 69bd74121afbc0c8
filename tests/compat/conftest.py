"""The original packages, and reads that they can all count."""

from __future__ import annotations

import sys
import warnings
from pathlib import Path
from types import ModuleType

import pytest

from tests.simulate import Simulation, simulate


def original(name: str) -> ModuleType:
    """Import a replaced package's module, or skip the test."""
    with warnings.catch_warnings(), pytest.MonkeyPatch.context() as patch:
        warnings.simplefilter("ignore")
        # `pileups` imports it for another function, and it wants genome files on import.
        patch.setitem(sys.modules, "funcgenom", ModuleType("funcgenom"))
        module: ModuleType = pytest.importorskip(name)
    return module


def lines_of(path: Path) -> list[str]:
    return path.read_text().splitlines(keepends=True)


@pytest.fixture(scope="session")
def plain(tmp_path_factory: pytest.TempPathFactory) -> Simulation:
    """Mismatches, indels and every mapping quality, but no introns and no ambiguous bases."""
    return simulate(
        tmp_path_factory.mktemp("plain"),
        seed=5,
        depth=25,
        splice_rate=0,
        ambiguous_rate=0,
        odd_reference_rate=0,
        adjacent_indel_rate=0,
    )


@pytest.fixture(scope="session")
def unspliced(tmp_path_factory: pytest.TempPathFactory) -> Simulation:
    """Two samples with every feature but introns, thin enough to leave sites empty."""
    directory = tmp_path_factory.mktemp("unspliced")
    return simulate(directory, seed=6, samples=2, depth=6, splice_rate=0, odd_insertion_rate=0.2)
