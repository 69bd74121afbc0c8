"""The progress bar."""

import io
import re
import sys

import pytest

from pileup._errors import warn
from pileup._scan import progress
from tests.sources.helpers import read, sites


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def slow_work(monkeypatch, block_size):
    block_size(2000)
    monkeypatch.setattr(progress, "_FIRST_DRAW_SECONDS", 0)
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0)


def frames(monkeypatch, stderr, source):
    monkeypatch.setattr(sys, "stderr", stderr)
    with progress.shown():
        read(source)
    return [frame for frame in stderr.getvalue().split("\r") if frame]


@pytest.mark.usefixtures("slow_work")
def test_a_file_shows_share_bytes_rate_and_position(monkeypatch, tmp_path):
    (tmp_path / "x").write_bytes(sites(2000))
    *drawn, last = frames(monkeypatch, Terminal(), tmp_path / "x")
    size = f"{len(sites(2000)) / 1000:.1f} kB"
    assert re.fullmatch(rf"100% \[#+\]  {size}  [\d.]+ .B/s  0:00 left  chr1:1,9\d\d *", drawn[-1])
    assert last == " " * len(drawn[-1].rstrip())


@pytest.mark.usefixtures("slow_work")
def test_a_stream_has_no_share_and_names_stay_text(monkeypatch):
    first = frames(monkeypatch, Terminal(), sites(200, "\x1b[2J"))[0]
    assert re.fullmatch(r"2\.0 kB  [\d.]+ .B/s  \\x1b\[2J:1", first)


def test_quick_work_draws_nothing(monkeypatch):
    assert frames(monkeypatch, Terminal(), sites(200)) == []


@pytest.mark.usefixtures("slow_work")
def test_only_on_a_terminal_and_only_when_asked(monkeypatch):
    assert frames(monkeypatch, io.StringIO(), sites(200)) == []
    monkeypatch.setattr(sys, "stderr", Terminal())
    read(sites(200))
    assert sys.stderr.getvalue() == ""


@pytest.mark.usefixtures("slow_work")
@pytest.mark.filterwarnings("always")
def test_a_warning_gets_a_clean_line(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr("warnings.showwarning", lambda text, *_: sys.stderr.write(str(text)))
    with progress.shown():
        progress.start(10).advance(1, None)
        warn("note")
    assert re.search(r"\r +\rnote$", sys.stderr.getvalue())
