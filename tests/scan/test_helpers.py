"""When the threads of a pass start, and the other work that they take on."""

import pytest

from pileup._scan.pool import Helpers, map_in_order


class Job:
    def cancel(self):
        pass


@pytest.mark.parametrize("threads", [1, 2])
def test_work_that_outlasts_the_threads_is_done_and_its_error_raised(threads):
    helpers, done = Helpers(), []
    for _ in map_in_order(lambda: id, (Job() for _ in range(50)), threads, helpers):
        helpers.start(lambda: done.append(None))
    helpers.start(lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        helpers.wait()
    assert len(done) == 50


@pytest.mark.parametrize(("is_long", "alone"), [(False, 2), (True, 1)])
def test_the_jobs_that_are_done_before_threads_start(is_long, alone):
    helpers = Helpers()
    results = map_in_order(lambda: id, (Job() for _ in range(5)), 2, helpers, is_long)
    assert [helpers.exist for _ in results] == [False] * alone + [True] * (5 - alone)
    assert not helpers.exist
