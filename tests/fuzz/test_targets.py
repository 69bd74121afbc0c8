"""The fuzz targets accept their seeds."""

import pytest

from tests.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_seeds(name):
    run, make_seeds = TARGETS[name]
    seeds = list(make_seeds())
    assert len(seeds) >= 2
    for seed in seeds:
        run(seed)
