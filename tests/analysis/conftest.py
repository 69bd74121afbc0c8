import pytest

from pileup._sources import blocks


@pytest.fixture(params=[2**19, 300], ids=["one block", "many blocks"])
def any_block_size(request, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", request.param)
