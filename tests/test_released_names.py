"""What a release offered is still there."""

import pytest

from tests.released import RELEASES, offered


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_no_name_argument_or_flag_is_gone(release):
    released = set((release / "names.txt").read_text().splitlines())
    assert {"pileup.read_counts(indels)", "pileup.Site.pos", "pileup counts --strands"} <= released
    assert sorted(released - offered()) == []
