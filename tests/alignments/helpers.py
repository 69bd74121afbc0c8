"""BAM files made by the real samtools, and the lines that it makes of them."""

import io

from tests.oracle import samtools

PLAIN = ["-B", "-Q0", "-d0"]


def one_run(*arguments):
    """What samtools 1.24 writes."""
    return samtools("mpileup", *arguments)


def lines_within(text, intervals):
    def is_wanted(line):
        contig, pos, _ = line.split(b"\t", 2)
        return any(contig.decode() == c and low <= int(pos) <= high for c, low, high in intervals)

    return b"".join(filter(is_wanted, io.BytesIO(text)))


def assert_same_lines(ours, theirs):
    """Name the first line that differs, which pytest would take minutes to find."""
    if ours != theirs:
        for our_line, their_line in zip(ours.split(b"\n"), theirs.split(b"\n"), strict=False):
            assert our_line == their_line
    assert len(ours) == len(theirs)


def as_bam(sam, index=True):
    bam = sam.with_suffix(".bam")
    samtools("view", "-b", "--no-PG", "-o", bam, sam)
    if index:
        samtools("index", bam)
    return bam


def write_bam(path, text, index=True):
    """Make a BAM file from SAM text whose fields are separated by `|`."""
    sam = path.with_name("source.sam")
    sam.write_text(text.replace("|", "\t"))
    samtools("view", "-b", "--no-PG", "-o", path, sam)
    if index:
        samtools("index", path)
    return path
