"""The manual's methylation recipe, on reads whose methylation is known."""

from pathlib import Path

import numpy as np
import pytest

import pileup
from tests.doc_examples import find_examples

GENOME = "AACGTTACGTTA"  # CpGs at 3 and 8


@pytest.fixture
def methylation(tmp_path):
    examples = find_examples(Path(__file__).parent.parent / "docs" / "recipes.md")
    variables = {"np": np, "pileup": pileup, "C": 1, "G": 2}
    exec(next(found.code for found in examples if "def methylation" in found.code), variables)
    (tmp_path / "ref.fa").write_text(f">c\n{GENOME}\n")

    def run(reads, implicit):
        lines = [
            f"r{number}\t{flag}\tc\t1\t60\t{cigar}\t*\t0\t0\t{bases}\t*\t{tags}\n"
            for number, (flag, cigar, bases, tags) in enumerate(reads)
        ]
        (tmp_path / "x.sam").write_text("@SQ\tSN:c\tLN:12\n" + "".join(lines))
        _, *found = variables["methylation"](tmp_path / "x.sam", tmp_path / "ref.fa", implicit)
        return dict(zip(*found, strict=True))

    return run


def read(mm, ml=None, flag=0, cigar="12M", bases=GENOME):
    return flag, cigar, bases, f"MM:Z:{mm};" + (f"\tML:B:C,{ml}" if ml else "")


@pytest.mark.parametrize("mode", [".", ""])
def test_unlisted_bases_are_unmethylated(mode, methylation):
    reads = [read(f"C+m{mode},0", 250)] * 2 + [read(f"C+m{mode},1", 250)] * 8
    reverse = [read(f"C+m{mode},0", flag=16)] + [read(f"C+m{mode},0", 3, flag=16)] * 3
    snv = read(f"C+m{mode},0", 250, bases=GENOME.replace("C", "T", 1))
    assert methylation([*reads, *reverse, snv], True) == {3: 0.2, 4: 0, 8: 9 / 11, 9: 0.25}


def test_unlisted_bases_are_unknown(methylation):
    reads = [read("C+m?,0", 250), read("C+m?,0", 3)] + [read("C+m?,1", 250)] * 8
    assert methylation(reads, False) == {3: 0.5, 8: 1}


@pytest.mark.parametrize("implicit", [False, True])
def test_a_hard_clipped_supplementary_read_is_left_out(implicit, methylation):
    reads = [read("C+m,0", 3), read("C+m,0", 250, flag=2048, cigar="40H12M")]
    assert methylation(reads, implicit)[3] == 0
