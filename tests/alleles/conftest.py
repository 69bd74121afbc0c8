import pytest

from tests.alleles.haplotypes import Haplotypes


@pytest.fixture(scope="session")
def haplotypes(tmp_path_factory):
    return Haplotypes(tmp_path_factory.mktemp("haplotypes"), seed=1)
