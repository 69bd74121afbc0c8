from collections.abc import Callable

import pytest


@pytest.fixture
def block_size(monkeypatch: pytest.MonkeyPatch) -> Callable[[int], None]:
    """Set the size of blocks for one test."""
    return lambda size: monkeypatch.setattr("pileup._sources.blocks.BLOCK_SIZE", size)
