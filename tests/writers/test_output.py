"""Output appears only when it is complete."""

import errno
import gzip
import os
import random
import stat
import subprocess
import sys
import threading

import pytest

from pileup._errors import PileupError
from pileup._sources import bgzf
from pileup._writers.output import open_output, output_path
from tests.oracle import tabix_fetch, tabix_index
from tests.sources.helpers import read, sites

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files")


def write(path, data=b"new"):
    with open_output(path) as file:
        assert file.write(data) == len(data)


@pytest.mark.parametrize("name", ["out", "out.gz", "n" * 250], ids=["plain", "gz", "long"])
def test_a_file_appears_only_at_the_end(tmp_path, name):
    with open_output(str(tmp_path / name)) as file:
        file.write(sites(9000))
        file.flush()
        assert not (tmp_path / name).exists()
    assert os.listdir(tmp_path) == [name]
    assert read(tmp_path / name) == sites(9000)


@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt])
@pytest.mark.parametrize("opener", [open_output, output_path])
def test_a_failure_leaves_the_old_file(tmp_path, opener, error):
    (tmp_path / "out").write_bytes(b"old")
    with pytest.raises(error), opener(tmp_path / "out"):
        raise error
    assert os.listdir(tmp_path) == ["out"]
    assert (tmp_path / "out").read_bytes() == b"old"


def test_a_path_for_a_library(tmp_path):
    with output_path(tmp_path / "out") as temporary, open(temporary, "wb") as file:
        file.write(b"new")
        assert not (tmp_path / "out").exists()
    assert (tmp_path / "out").read_bytes() == b"new"


@pytest.mark.parametrize("path", [None, "-"])
def test_standard_output(capfdbinary, path):
    print("first", end="")
    write(path, b"\xff\r\n")
    assert capfdbinary.readouterr().out == b"first\xff\r\n"


@pytest.mark.parametrize("fallback", [False, True])
def test_gz_is_bgzf_that_tabix_accepts(tmp_path, monkeypatch, fallback):
    if fallback:
        monkeypatch.setitem(sys.modules, "isal", None)
        monkeypatch.setitem(sys.modules, "deflate", None)
    monkeypatch.setattr(bgzf, "_gzip", bgzf._gzip.__wrapped__)
    path = str(tmp_path / "out.gz")
    write(path, sites(9000))
    tabix_index(path)
    assert tabix_fetch(path, "chr1", 7000, 8000) == sites(8000).decode().splitlines()[7000:]
    for data in (b"", random.Random(1).randbytes(200_000)):
        write(path, data)
        assert gzip.decompress((tmp_path / "out.gz").read_bytes()) == data


@pytest.mark.parametrize("name", ["missing/out", "missing/", ""])
def test_errors_name_the_path_given(tmp_path, name):
    path = f"{tmp_path}/{name}"
    with pytest.raises((FileNotFoundError, IsADirectoryError)) as caught:
        write(path)
    assert caught.value.filename == path
    assert os.listdir(tmp_path) == []


@posix
def test_permissions_are_the_usual_or_the_old(tmp_path):
    (tmp_path / "usual").touch()
    write(tmp_path / "out")
    assert (tmp_path / "out").stat().st_mode == (tmp_path / "usual").stat().st_mode
    for mode in (0o600, 0o666):
        (tmp_path / "out").chmod(mode)
        write(tmp_path / "out")
        assert stat.S_IMODE((tmp_path / "out").stat().st_mode) == mode


@posix
def test_a_link_stays_a_link(tmp_path):
    (tmp_path / "link").symlink_to("target")
    for data in (b"made", b"replaced"):
        write(tmp_path / "link", data)
        assert (tmp_path / "link").is_symlink()
        assert (tmp_path / "target").read_bytes() == data


@posix
def test_a_fifo_is_written_in_place_and_a_failure_shows_in_it(tmp_path):
    fifo = tmp_path / "fifo.gz"
    os.mkfifo(fifo)
    received = []
    consumer = threading.Thread(target=lambda: received.append(fifo.read_bytes()))
    consumer.start()

    def fail():
        with open_output(fifo) as file:
            file.write(sites(90_000))
            raise KeyError

    with pytest.raises(KeyError):
        fail()
    consumer.join()
    assert fifo.is_fifo()
    with pytest.raises(PileupError, match="cut short"):
        read(received[0])


@posix
def test_a_descriptor_is_written_in_place(tmp_path):
    with open(tmp_path / "log", "ab", buffering=0) as log:
        log.write(b"old ")
        write(f"/dev/fd/{log.fileno()}")
    assert (tmp_path / "log").read_bytes() == b"old new"


@posix
@pytest.mark.parametrize("name", ["out", "out.gz"])
def test_a_full_disk(tmp_path, name):
    (tmp_path / name).write_bytes(b"old")
    program = """if True:
        import os, resource, sys
        from pileup._writers.output import open_output
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        try:
            with open_output(sys.argv[1]) as file:
                file.write(os.urandom(2000))
        except OSError as error:
            print(error.errno, error.filename)
    """
    output = subprocess.check_output([sys.executable, "-B", "-c", program, tmp_path / name])
    assert output.decode() == f"{errno.EFBIG} {tmp_path / name}\n"
    assert os.listdir(tmp_path) == [name]
    assert (tmp_path / name).read_bytes() == b"old"
