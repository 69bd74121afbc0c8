"""The engine under another locale, and under Ctrl-C."""

import os
import shutil
import subprocess
import sys

import pytest

import pileup
from tests.alignments.helpers import one_run
from tests.alignments.random_reads import Read, random_genome, write_fasta, write_sam

REALS = ["0.5", "-1.25e-7", ".5", "3.", "1E3", "123456.7", "+2.5e+10", "0x1.8p1", "inf", "7"]
IN_LOCALE = """
import locale, sys
from pileup._cli.main import main
try:
    locale.setlocale(locale.LC_NUMERIC, "de_DE")
except locale.Error:
    sys.exit(77)
assert locale.localeconv()["decimal_point"] != "."
sys.exit(main(sys.argv[1:]))
"""


def with_reals(path, reals):
    reads = [
        Read("r", 0, "c", 1, "1M", "A", "I", tags=[f"XF:f:{real}", f"XB:B:f,{real},1.5"])
        for real in reals
    ]
    return write_sam(path, {"c": "AA"}, reads)


def test_float_tags_under_a_locale_with_a_decimal_comma(tmp_path):
    environment = dict(os.environ)
    if shutil.which("localedef"):
        numbers = 'LC_NUMERIC\ndecimal_point ","\nthousands_sep "."\ngrouping 3\nEND LC_NUMERIC\n'
        command = ["localedef", "-c", tmp_path / "de_DE"]
        subprocess.run(command, input=numbers.encode(), capture_output=True, check=False)
        environment["LOCPATH"] = str(tmp_path)
    words = "--output-extra", "XF", with_reals(tmp_path / "a.sam", REALS)
    command = [sys.executable, "-c", IN_LOCALE, "mpileup", *words]
    done = subprocess.run(command, capture_output=True, check=False, env=environment)
    if done.returncode == 77:
        pytest.skip("needs a German locale")
    assert (done.stderr, done.stdout) == (b"", one_run(*words))


def test_float_tags_are_samtools_own(tmp_path, mpileup):
    words = "--output-extra", "XF", with_reals(tmp_path / "a.sam", REALS)
    assert mpileup(*words) == one_run(*words)


@pytest.mark.parametrize("real", ["1,5", "1.2.3", ".", ".-5", "1e", "e5", "1e2.5", "in.f", ""])
def test_a_malformed_float_tag(tmp_path, real):
    with pytest.raises(pileup.PileupError, match="a tag is malformed"):
        pileup.read_counts(
            with_reals(tmp_path / "a.sam", [real]), mpileup_flags="-d0 -Q13 --output-extra XF"
        )


@pytest.mark.parametrize("threads", [1, 3])
def test_ctrl_c_stops_baq_within_a_long_read(tmp_path, monkeypatch, threads):
    def interrupt():
        raise KeyboardInterrupt

    genome = {"c": random_genome(1, {"c": 1000}, "ACGT")["c"] * 21}
    read = Read("r", 0, "c", 1, "10000M200D10000M", genome["c"][:20_000], "I" * 20_000)
    sam, fasta = (
        write_sam(tmp_path / "a.sam", genome, [read]),
        write_fasta(tmp_path / "ref.fa", genome),
    )
    monkeypatch.setattr("pileup._alignments.engine.raise_if_stopped", interrupt)
    with pytest.raises(KeyboardInterrupt):
        pileup.read_counts(sam, reference=fasta, mpileup_flags="-E -d0 -Q13", threads=threads)
