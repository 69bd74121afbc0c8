"""Awkward alignments, and ways to run the engine on them."""

import shutil

import pytest

import pileup
from tests.alignments.helpers import as_bam
from tests.alignments.random_reads import random_genome, random_reads, write_fasta, write_sam
from tests.oracle import HAS_PYSAM


@pytest.fixture(params=["samtools", "pysam"])
def either_samtools(request, monkeypatch):
    """For CRAM."""
    if not HAS_PYSAM or (request.param == "samtools" and not shutil.which("samtools")):
        pytest.skip(f"needs {request.param}")
    monkeypatch.setenv("PILEUP_SAMTOOLS", request.param)


@pytest.fixture(params=pileup.kernels())
def any_kernel(request, monkeypatch):
    monkeypatch.setenv("PILEUP_KERNEL", request.param)


@pytest.fixture(autouse=True)
def seek_in_small_files(monkeypatch):
    monkeypatch.setattr("pileup._alignments.file_readers.SMALL_FILE_BYTES", 0)


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """Two indexed BAM files of random reads, and their reference. Two contigs have no reads."""
    folder = tmp_path_factory.mktemp("awkward")
    genome = random_genome(5)
    sams = [
        write_sam(folder / f"{name}.sam", genome, random_reads(seed, genome, count))
        for seed, (name, count) in enumerate({"deep": 500, "shallow": 30}.items())
    ]
    return list(map(as_bam, sams)), write_fasta(folder / "ref.fa", genome)


@pytest.fixture
def mpileup(run_pileup):
    """Give the output of a `pileup mpileup` that has nothing to say."""

    def run(*arguments, **keywords):
        result = run_pileup("mpileup", *arguments, **keywords)
        assert (result.status, result.stderr) == (0, "")
        return result.stdout_bytes

    return run
