"""Both samtools, and alignments that make a cut hard."""

import shutil

import pytest

from tests.samtools.helpers import paired_bam
from tests.simulate import simulate


@pytest.fixture(params=["samtools", "pysam"])
def either_samtools(request, monkeypatch):
    if request.param == "samtools" and not shutil.which("samtools"):
        pytest.skip("samtools is not on PATH")
    monkeypatch.setenv("PILEUP_SAMTOOLS", request.param)


@pytest.fixture(autouse=True)
def cut_small_files(monkeypatch):
    """Have files of a few kilobytes cut as large ones are."""
    monkeypatch.setattr("pileup._samtools.runs.TINY_BYTES", 0)
    monkeypatch.setattr("pileup._samtools.cutting.START_BYTES", 64)
    monkeypatch.setattr("pileup._samtools.cutting.RUN_BYTES", 2**15)


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """Overlapping mates, then long spliced reads, thick with indels; one contig has no reads."""
    folder = tmp_path_factory.mktemp("awkward")
    contigs = {"chr1": 2500, "empty": 40, "chr2": 900}
    common = {"seed": 5, "contigs": contigs, "indel_rate": 0.04, "base_qualities": range(2, 42)}
    short = simulate(folder / "short", depth=25, **common)
    long = simulate(folder / "long", depth=8, read_length=700, splice_rate=0.01, **common)
    bams = [
        paired_bam(folder / f"{name}.bam", own, skipped="empty")
        for name, own in (("pairs", short), ("long", long))
    ]
    return bams, short.fasta
