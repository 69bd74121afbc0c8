"""The real samtools as an oracle, and BAM files with pairs."""

import io
import os
import subprocess
import tempfile
from pathlib import Path

import pysam

from tests.simulate import run_mpileup

PLAIN = ["-B", "-Q0", "-d0"]


def one_run(*arguments):
    """What one run of the samtools under test writes."""
    words = list(map(str, arguments))
    if os.environ.get("PILEUP_SAMTOOLS") == "samtools":
        return subprocess.run(
            ["samtools", "mpileup", *words], capture_output=True, check=True
        ).stdout
    with tempfile.TemporaryDirectory() as folder:
        run_mpileup(Path(folder, "out"), *words)
        return Path(folder, "out").read_bytes()


def lines_within(text, intervals):
    def is_wanted(line):
        contig, pos, _ = line.split(b"\t", 2)
        return any(contig.decode() == c and low <= int(pos) <= high for c, low, high in intervals)

    return b"".join(filter(is_wanted, io.BytesIO(text)))


def paired_bam(path, simulation, skipped):
    """Copy a simulation's reads, making proper pairs of neighbours, which mostly overlap."""
    with pysam.AlignmentFile(simulation.bams[0]) as source:
        reads = [read for read in source if read.reference_name != skipped]
        for index in range(0, len(reads) - 14, 14):
            for first, second in zip(reads[index : index + 7], reads[index + 7 :], strict=False):
                if first.reference_id == second.reference_id:
                    _join(first, second)
        with pysam.AlignmentFile(path, "wb", header=source.header) as bam:
            for read in reads:
                bam.write(read)
    pysam.index(str(path))
    return path


def _join(first, second):
    second.query_name = first.query_name
    first.flag, second.flag = 99, 147
    length = second.reference_end - first.reference_start
    for read, mate, sign in ((first, second, 1), (second, first, -1)):
        read.next_reference_id, read.next_reference_start = mate.reference_id, mate.reference_start
        read.template_length = sign * length


def write_bam(path, text, index=True):
    """Make a BAM file from SAM text whose fields are separated by `|`."""
    sam = path.with_name("source.sam")
    sam.write_text(text.replace("|", "\t"))
    pysam.view("-b", "--no-PG", "-o", str(path), str(sam), catch_stdout=False)
    if index:
        pysam.index(str(path))
    return path


def children():
    """The processes that this one has started and not reaped."""
    return {
        pid
        for task in Path("/proc/self/task").glob("*/children")
        for pid in task.read_text().split()
    }
