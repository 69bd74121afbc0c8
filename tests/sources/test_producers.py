"""A child process, and an iterator of lines, as sources."""

import subprocess
import sys

import pytest

import pileup
from tests.expected import assert_counts_equal


def child(code, **keywords):
    return subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, **keywords)


@pytest.mark.parametrize("text", [False, True])
def test_a_process(one_sample, text):
    process = child(f"print(open({str(one_sample.mpileup())!r}).read(), end='')", text=text)
    assert_counts_equal(pileup.read_counts(process), one_sample.counts())
    assert process.returncode == 0


def test_a_process_that_fails():
    process = child(r"print('c\t1\tA\t1\t.\tI'); exit('no disk')", stderr=subprocess.PIPE)
    with pytest.raises(pileup.PileupError, match="status 1; no disk"):
        pileup.read_counts(process)


def test_an_unfinished_process_is_reaped():
    process = child(r"while True: print('c\t1\tA\t1\t.\tI')")
    with pileup.iter_counts(process) as batches:
        next(batches)
    assert process.returncode is not None


@pytest.mark.parametrize("form", [bytes, bytes.decode, bytes.rstrip])
def test_lines(one_sample, form):
    lines = one_sample.mpileup().read_bytes().splitlines(keepends=True)
    assert_counts_equal(pileup.read_counts(map(form, lines)), one_sample.counts())
    assert_counts_equal(pileup.read_counts(list(map(form, lines))), one_sample.counts())
