"""Indexes that are old, elsewhere or slightly wrong; other names for contigs; damaged starts."""

import gzip
import os
import random
import shutil
from contextlib import ExitStack

import numpy as np
import pytest

import pileup
from pileup._alignments.alignment_file import ReadFile
from pileup._alignments.index import AlignmentIndex
from pileup._sources import bgzf
from pileup._sources.blocks import Buffers
from pileup._sources.opening import open_source
from tests.alignments.helpers import write_bam
from tests.oracle import samtools

HEADER = "@SQ|SN:c|LN:100000\n"


def reads(positions, contig="c"):
    return "".join(
        f"r{n:04}|0|{contig}|{p}|60|4M|*|0|0|ACGT|IIII\n" for n, p in enumerate(positions)
    )


def depths(source, **options):
    counts = pileup.read_counts(source, **options)
    return dict(zip(counts.pos.tolist(), counts.depth.ravel().tolist(), strict=True))


@pytest.mark.parametrize("suffix", [".bai", ".csi"])
def test_an_index_older_than_its_file(tmp_path, suffix):
    """Without compression, reads at other positions lie at the very same offsets."""

    def write(shift):
        (tmp_path / "a.sam").write_text(
            (HEADER + reads(range(1 + shift, 70_000 + shift, 20))).replace("|", "\t")
        )
        samtools("view", "-u", "--no-PG", "-o", tmp_path / "a.bam", tmp_path / "a.sam")

    bam, index = tmp_path / "a.bam", tmp_path / f"a.bam{suffix}"
    write(0)
    samtools("index", *["-c"] * (suffix == ".csi"), bam)
    assert depths(bam, region="c:50001-50002") == {50001: 1, 50002: 1}
    os.utime(index, (1e9, 1e9))
    with pytest.warns(pileup.PileupWarning, match=f"a.bam{suffix} is older .* `samtools index`"):
        assert depths(bam, region="c:50001-50002") == {50001: 1, 50002: 1}
    write(20_000)
    os.utime(index, (1e9, 1e9))
    with pytest.raises(pileup.PileupError, match="the reads of 'c' are not where it says"):
        depths(bam, region="c:50001-50002")


def test_the_chunks_and_counts_of_an_index(tmp_path):
    positions = sorted(random.Random(1).sample(range(1, 99_000), 3000))
    unplaced = "u|4|*|0|0|*|*|0|0|A|I\n"
    bam = write_bam(tmp_path / "a.bam", HEADER + "@SQ|SN:d|LN:9\n" + reads(positions) + unplaced)
    with ExitStack() as stack:
        file = ReadFile(open_source(bam, stack), None)
        file.read_header(Buffers(), stack)
        index = AlignmentIndex(f"{bam}.bai", file, np.ones(2, bool), keeps_chunks=True)
        assert (index.counts[0].tolist(), index.unplaced) == ([3000, 0], 1)
        assert index.chunks(1, 0, 9) == []
        for start in range(0, 99_000, 8191):
            text = b"".join(
                chunk.read(Buffers())
                for span in index.chunks(0, start, start + 500)
                for chunk in bgzf.range_chunks(file.file, *span, Buffers())
            )
            wanted = [n for n, p in enumerate(positions) if start - 3 < p <= start + 500]
            assert wanted
            assert all(b"r%04d\0" % n in text for n in wanted)


def test_an_index_named_in_the_path(tmp_path, run_pileup, monkeypatch):
    bam = write_bam(tmp_path / "a.bam", HEADER + reads([5, 5, 900]))
    (tmp_path / "indexes").mkdir()
    shutil.move(f"{bam}.bai", tmp_path / "indexes" / "other.bai")
    (tmp_path / "a.bam.bai").write_bytes(b"no index")
    monkeypatch.chdir(tmp_path)
    path = "a.bam##idx##indexes/other.bai"
    assert depths(path, region="c:5-6") == {5: 2, 6: 2}
    parts = pileup.partitions(path, 2)
    monkeypatch.chdir(tmp_path / "indexes")
    assert depths(parts[0]) | depths(parts[1]) == depths(bam, threads=1)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(FileNotFoundError, match=r"missing\.bai"):
        depths("a.bam##idx##missing.bai")
    for number, name in enumerate(["a.bam", "indexes/other.bai"]):
        os.link(name, output := f"{number}.tsv")
        assert "would replace an input" in run_pileup("counts", path, "-o", output).stderr


def test_the_alternative_names_of_contigs(tmp_path, run_pileup):
    header = "@SQ|SN:chr1|LN:50|AN:1,a:b,both,chr2\n@SQ|SN:chr2|LN:50|AN:both\n"
    bam = write_bam(tmp_path / "a.bam", header + reads([5], "chr1") + reads([20], "chr2"))
    assert pileup.read_counts(bam, region="1:6-6").chrom.tolist() == ["chr1"]
    assert depths(bam, region=["a:b:5-5", "{1}:8", "chr2:23"]) == {5: 1, 8: 1, 23: 1}
    assert depths(bam, region="a:b", targets=[("1", 7), ("chr1", 5)]) == {5: 1, 7: 1}
    assert run_pileup("consensus", bam, "-r", "1:5-8").stdout.startswith(">chr1:5-8\n")
    with pytest.raises(pileup.PileupError, match="the header has no contig 'both'"):
        depths(bam, region="both")


@pytest.mark.parametrize("compress", [bgzf.compress_block, gzip.compress], ids=["bgzf", "gzip"])
def test_a_damaged_start_is_not_taken_for_another_format(tmp_path, compress):
    good = write_bam(tmp_path / "good.bam", HEADER + reads(range(1, 50)))
    data = compress(bytearray(gzip.decompress(good.read_bytes())))
    for at in range(18, 60):
        damaged = bytearray(data)
        damaged[at] ^= 0x55
        (tmp_path / "a.bam").write_bytes(damaged + bgzf.END_BLOCK)
        for source, options in (
            (tmp_path / "a.bam", {"fragments": True}),
            ([good, tmp_path / "a.bam"], {}),
        ):
            with pytest.raises(pileup.PileupError, match=r"a\.bam: .*(corrupt|cut short)"):
                pileup.read_counts(source, **options)


@pytest.mark.filterwarnings("ignore:.*is this the reference")
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("column", "change"), [(1, 10**25), (1, 40), (1, -1), (2, -1), (2, 1), (3, -1), (4, 1)]
)
def test_a_fai_with_one_wrong_number(tmp_path, ending, column, change):
    lines = [">c", "ACGTTGCAAG", "CTTAGCCGAT", "AGCTA", ">d", "ACGT"]
    fasta = tmp_path / "ref.fa"
    fasta.write_bytes("".join(line + ending for line in lines).encode())
    step = len(ending)
    rows = [["c", 25, 2 + step, 10, 10 + step], ["d", 4, 29 + 5 * step, 4, 4 + step]]
    bam = write_bam(tmp_path / "a.bam", "@SQ|SN:c|LN:25\n" + reads([3]))

    def bases():
        (tmp_path / "ref.fa.fai").write_text("".join("\t".join(map(str, r)) + "\n" for r in rows))
        return "".join(site.ref for site in pileup.open(bam, reference=fasta))

    assert bases() == "GTTG"
    rows[0][column] += change
    with pytest.raises(pileup.PileupError, match=r"ref\.fa: its \.fai does not fit it"):
        bases()
