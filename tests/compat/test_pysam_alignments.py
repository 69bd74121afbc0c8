"""AlignmentFile and FastaFile against the real pysam's answers, on the same files."""

import copy
import gc
import gzip
import io
import os
import pickle
import random
import sys
import tracemalloc
import weakref
from pathlib import Path

import pytest

from pileup import PileupError, PileupWarning
from pileup.compat import pysam as ours
from pileup.compat._pysam import conversion
from tests.alignments.helpers import as_bam, write_bam
from tests.alignments.random_reads import (
    Read,
    random_genome,
    random_reads,
    write_fasta,
    write_sam,
)
from tests.compat.pysam_views import (
    assert_same,
    checksum_of_column,
    outcome,
    plain,
    view_of_column,
    view_of_read,
    views_of_columns,
)
from tests.oracle import HAS_PYSAM, bgzip, pysam, recorded, samtools

needs_pysam = pytest.mark.skipif(not HAS_PYSAM, reason="needs pysam")

UNPLACED = "".join(f"u{n}\t77\t*\t0\t0\t*\t*\t0\t0\tACGTA\tIIII#\tXI:i:{n}\n" for n in range(3))
HEADER = "@SQ|SN:c|LN:100\n"
GRID = {
    "truncate": [True, False],
    "stepper": ["samtools", "samtools", "samtools", "all", "nofilter", None],
    "fastafile": [True],
    "max_depth": [0, 1, 4, 12],
    "ignore_overlaps": [True, False],
    "ignore_orphans": [True, False],
    "min_base_quality": [0, 1, 30],
    "min_mapping_quality": [1, 31],
    "flag_filter": [0, 16, 1024],
    "flag_require": [1, 64 | 16],
    "adjust_capq_threshold": [10, 50],
    "compute_baq": [True, False],
    "redo_baq": [True, False],
}
PLACES = [(), ("chr2",), ("chr1", 300, 420), ("chr1", 450, 451), ("chr2", 350), ("empty",)]


def tame(reads):
    """Leave out two cases that pysam gets wrong.

    Its get_tags makes an integer of 2^31 or more negative. Its `qual` of a read with one base
    overwrites Python's own bytes object of that value, which would break later tests.
    """
    for read in reads:
        read.tags = [tag.replace(f"XI:i:{2**32 - 1}", "XI:i:70000") for tag in read.tags]
    return [read for read in reads if len(read.bases) > 1]


def make_files(folder, seed, count):
    """With room after the last read, since pysam reads past the end of a reference."""
    genome = random_genome(seed)
    reads = tame(random_reads(seed, genome, count))
    genome = {name: bases + "ACGT" * 90 for name, bases in genome.items()}
    sam = write_sam(folder / "reads.sam", genome, reads)
    sam.write_text(sam.read_text() + UNPLACED)
    fasta = write_fasta(folder / "genome.fa", genome)
    samtools("faidx", fasta)
    return as_bam(sam), fasta


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return make_files(tmp_path_factory.mktemp("pysam"), 1, 120)


@pytest.fixture(scope="module")
def bam(files):
    return files[0]


@pytest.fixture(scope="module")
def long_bam(tmp_path_factory):
    """Many blocks, several windows of the index, and reads that span those."""
    draw, folder = random.Random(2), tmp_path_factory.mktemp("long")
    genome = {"chr1": "A" * 150_000}
    reads = [
        Read(f"r{n}", 0, "chr1", draw.randrange(1, 90_000), cigar, "ACGT" * 100, "I" * 400)
        for n in range(5000)
        for cigar in draw.choices(["400M", "200M40000N200M"], [300, 1])
    ]
    return as_bam(write_sam(folder / "long.sam", genome, reads))


@recorded
def pysams_columns(path, fasta, place, arguments):
    return views_of_columns(pysam, path, fasta, place, arguments)


def both(function):
    """Make a function that gives our answer and pysam's, to a question that takes a module."""

    def ask_pysam(*arguments):
        return function(pysam, *arguments)

    ask_pysam.__name__ = f"pysams_{function.__name__}"
    return lambda *arguments: (function(ours, *arguments), recorded(ask_pysam)(*arguments))


@pytest.mark.parametrize("seed", range(40))
def test_columns_over_a_grid_of_arguments(seed, files):
    draw = random.Random(seed)
    arguments = {name: draw.choice(values) for name, values in GRID.items() if draw.random() < 0.4}
    question = (*files, PLACES[seed % len(PLACES)], arguments if seed else {})
    assert_same(views_of_columns(ours, *question), pysams_columns(*question))


@pytest.mark.parametrize(
    "change",
    [
        *({"truncate": True}, {"max_depth": 4}, {"stepper": "all"}, {"stepper": "nofilter"}),
        *({"ignore_overlaps": False}, {"ignore_orphans": False}, {"flag_filter": 0}),
        *({"flag_require": 16}, {"min_mapping_quality": 8}, {"min_base_quality": 0}),
        *({"compute_baq": False}, {"redo_baq": True}, {"adjust_capq_threshold": 50}),
    ],
    ids=str,
)
def test_each_argument_changes_the_answer_as_it_does_pysams(change, files):
    place, usual = ("chr1", 300, 700), {"fastafile": True}
    found = views_of_columns(ours, *files, place, usual | change)
    assert found != views_of_columns(ours, *files, place, usual)
    assert_same(found, pysams_columns(*files, place, usual | change))


@pytest.mark.parametrize("suffix", ["sam", "unindexed.bam"])
def test_a_file_without_an_index_is_piled_up_whole(suffix, files, tmp_path):
    bam, fasta = files
    path = tmp_path / f"reads.{suffix}"
    path.write_bytes(bam.with_suffix(suffix[-4:] if "." in suffix else ".sam").read_bytes())
    assert_same(views_of_columns(ours, path, fasta, (), {}), pysams_columns(path, fasta, (), {}))
    with pytest.raises(ValueError, match="no index"):
        ours.AlignmentFile(path).pileup("chr1")


def test_reads_without_bases_or_sites(tmp_path):
    cigars = "5M2D5M", "4S", "3I", "2D2M"
    lines = [f"r{n}|0|c|{3 + n}|60|{cigar}|*|0|0|*|*\n" for n, cigar in enumerate(cigars)]
    bam = write_bam(tmp_path / "a.bam", HEADER + "".join(lines))
    fasta = write_fasta(tmp_path / "a.fa", {"c": "ACGT" * 25})
    question = bam, fasta, ("c",), {"min_base_quality": 0, "fastafile": True}
    assert_same(views_of_columns(ours, *question), pysams_columns(*question))
    assert_same(*reads_in(bam, fasta))


def test_mates_meet_across_blocks(tmp_path):
    genome = random_genome(3, {"chr1": 2500})
    reads = random_reads(3, genome, 900, is_odd=False)
    for read in reads:
        read.tags.append("XL:Z:" + "x" * 1500)
    bam, fasta = as_bam(write_sam(tmp_path / "a.sam", genome, reads)), tmp_path / "a.fa"
    write_fasta(fasta, genome)

    @both
    def qualities(module, bam, fasta):
        return views_of_columns(
            module, bam, fasta, (), {"min_base_quality": 0}, lambda c: c.get_query_qualities()
        )

    assert_same(*qualities(bam, fasta))


@both
def reads_in(module, path, fasta):
    with module.AlignmentFile(str(path), reference_filename=str(fasta)) as file:
        return [view_of_read(read) for read in file]


@pytest.mark.parametrize("suffix", [".bam", ".sam"])
def test_every_member_of_a_read(suffix, files):
    found, expected = reads_in(files[0].with_suffix(suffix), files[1])
    assert len(found) > 200
    assert any(read["modified_bases"] for read in found)
    assert_same(found, expected)


@needs_pysam
def test_cram_has_md_tags_and_regions(tmp_path):
    genome = random_genome(4, letters="ACGT")
    sam = write_sam(tmp_path / "a.sam", genome, tame(random_reads(4, genome, 60, is_odd=False)))
    sam.write_text(sam.read_text() + UNPLACED)
    fasta, cram = write_fasta(tmp_path / "a.fa", genome), tmp_path / "a.cram"
    samtools("view", "-C", "-T", fasta, "-o", cram, sam)
    samtools("index", cram)
    found, expected = reads_in(cram, fasta)
    assert sum(isinstance(read["reference"], str) for read in found) > 50
    assert_same(found, expected)

    @both
    def regions(module, cram, fasta):
        file = module.AlignmentFile(str(cram), "rc", reference_filename=str(fasta))
        places = [("chr1", start, start + 9) for start in (100, 100, 104, 500, 890, 2000, 300)]
        places += [("chr2", 300, 301), ("chr2",), ("*",), ("empty",), ("empty", 3, 4)]
        columns = file.pileup("chr1", 200, 300, multiple_iterators=False)
        return [
            [view_of_column(column) for column in columns],
            *([read.to_string() for read in file.fetch(*place)] for place in places),
            (file.mapped, file.unmapped, file.version, file.description, file.compression),
        ]

    assert_same(*regions(cram, fasta))


def test_a_cigar_of_over_65535_operations(tmp_path):
    cigar, bases = "1M1D" * 33000 + "1M", "A" * 33001
    text = f"@SQ|SN:c|LN:70000\nr|0|c|1|60|{cigar}|*|0|0|{bases}|*|XI:i:1\n"
    for path in write_bam(tmp_path / "a.bam", text), tmp_path / "source.sam":
        (read,) = ours.AlignmentFile(path)
        assert (read.cigarstring, read.tags, read.reference_end) == (cigar, [("XI", 1)], 66001)
        gaps = [column.pileups[0].is_del for column in ours.AlignmentFile(path).pileup()]
        assert gaps == [0, 1] * 33000 + [0]


@both
def answers_of_file(module, path):
    def names(*arguments, **keywords):
        return [(read.qname, read.flag) for read in file.fetch(*arguments, **keywords)]

    def is_reverse(read):
        return read.is_reverse

    file = module.AlignmentFile(str(path))
    facts = """category closed compression description format is_bam is_bcf is_closed is_cram
        is_read is_remote is_sam is_stream is_vcf is_write lengths mode nreferences references text
        threads version index_filename reference_filename duplicate_filehandle"""
    header = file.header
    answers = [
        *(plain(getattr(file, name)) for name in facts.split()),
        *(file.has_index(), bool(file.is_open), file.is_open(), file.gettid("chr2")),
        *(file.getrname(2), file.get_tid(b"x"), file.is_valid_tid(4), file.get_reference_name(-1)),
        *(file.is_valid_reference_name("last"), outcome(file.get_reference_length, "x")),
        *(str(header), header.to_dict(), len(header), "RG" in header, header.get("PG", 1)),
        *(list(header.keys()), header["SQ"], str(type(header).from_dict(header.to_dict()))),
        [read.qname for read in file.head(3)],
        *(outcome(file.parse_region, *p) for p in [(), ("chr2", 5), ("x",), ("chr1", 9, 3)]),
        *(outcome(file.parse_region, *p) for p in [("chr1", -1), ("chr1", 0, 2**31), ("*",)]),
        file.parse_region(region="chr1:100-200"),
    ]
    if file.is_sam:
        return [*answers, outcome(names, "chr1"), names(), file.count()]
    reads = list(file.fetch("chr2"))
    return [
        *answers,
        *(
            file.mapped,
            file.unmapped,
            file.nocoordinate,
            [*map(tuple, file.get_index_statistics())],
        ),
        *(names(*place) for place in [*PLACES, ("*",), (".",), ("chr1", 400, 400)]),
        *(names(region="chr1:100-200"), names(tid=2, end=99), names(reference="chr2", start=9)),
        *(file.count("chr1", 0, 500, read_callback=c) for c in ("all", "nofilter", is_reverse)),
        *(file.count(), dict(file.find_introns(reads))),
        file.reset() or names(until_eof=True),
    ]


@pytest.mark.parametrize("suffix", [".bam", ".sam"])
def test_every_member_of_a_file(suffix, bam):
    assert_same(*answers_of_file(bam.with_suffix(suffix)))


def test_coverage_and_mates(tmp_path):
    genome = random_genome(5)
    reads = tame(random_reads(5, genome, 150, is_odd=False))
    reads = [read for read in reads if read.flags & 5 != 5 and read.end > read.pos + 1]
    for read in reads[::9]:  # As after trimming, which leaves PNEXT as it was.
        read.mate_pos = max(read.mate_pos - 30, 1)
    reads.append(Read("no qualities", 0, "chr1", 310, "4M", "ACGT", "*"))

    @both
    def coverage(module, bam):
        file = module.AlignmentFile(str(bam))
        return [
            outcome(file.count_coverage, *place, quality_threshold=quality, read_callback=callback)
            for place in [("chr1",), ("chr1", 300, 330), ("chr2", 390, 999), ("chr2", 5, 5)]
            for quality in (15, 0, None)
            for callback in ("all", "nofilter", lambda read: read.is_read1)
        ] + [outcome(lambda r=read: str(file.mate(r))) for read in list(file.fetch("chr2"))]

    assert_same(*coverage(as_bam(write_sam(tmp_path / "a.sam", genome, reads))))


@pytest.mark.parametrize("threads", [1, 3])
def test_regions_in_any_order_and_offsets(threads, long_bam):
    @both
    def scattered(module, bam):
        draw, file = random.Random(1), module.AlignmentFile(str(bam), threads=threads)
        starts = [draw.randrange(135_000) for _ in range(150)]
        offsets = [file.tell(), *(file.tell() for _ in file)]
        return [
            *([read.qname for read in file.fetch("chr1", s, s + 9)] for s in starts),
            *(file.count("chr1"), offsets),
            [file.seek(offset) or next(file).qname for offset in offsets[:-1:97]],
        ]

    assert_same(*scattered(long_bam))


def test_offsets_in_sam(bam, tmp_path):
    @both
    def offsets(module, path):
        file = module.AlignmentFile(str(path))
        found = [file.tell(), *(file.tell() for _ in file)]
        return [*found, *(file.seek(offset) or next(file).qname for offset in found[:-1:9])]

    bgzip(bam.with_suffix(".sam"), tmp_path / "a.sam.gz")
    for path in bam.with_suffix(".sam"), tmp_path / "a.sam.gz":
        assert_same(*offsets(path))


def test_reads_by_name(bam):
    file = ours.AlignmentFile(bam)
    index = ours.IndexedReads(file)
    index.build()
    reads = list(file)
    for name in "r7", "u2":
        assert list(index.find(name)) == [read for read in reads if read.qname == name] != []
    with pytest.raises(KeyError):
        index.find("nobody")


def test_streams_and_open_files(bam, tmp_path, monkeypatch):
    expected = list(ours.AlignmentFile(bam))
    text = bam.with_suffix(".sam").read_bytes()
    (tmp_path / "a.sam.gz").write_bytes(gzip.compress(text))
    (tmp_path / "windows.sam").write_bytes(text.replace(b"\n", b"\r\n").rstrip())
    (tmp_path / "mac.sam").write_bytes(text.replace(b"\n", b"\r"))
    (tmp_path / "mac.sam.gz").write_bytes(gzip.compress(text.replace(b"\n", b"\r")))
    with bam.open("rb") as opened:
        assert list(ours.AlignmentFile(opened)) == expected
    descriptor = os.open(bam, os.O_RDONLY | getattr(os, "O_BINARY", 0))
    assert list(ours.AlignmentFile(descriptor, duplicate_filehandle=False)) == expected
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(bam.read_bytes())))
    for source in "-", io.BytesIO(text), *tmp_path.iterdir():
        assert list(ours.AlignmentFile(source)) == expected


def test_files_without_contigs_or_order(tmp_path):
    unaligned = write_bam(tmp_path / "u.bam", "@HD|VN:1.6\n" + UNPLACED, index=False)
    with pytest.raises(ValueError, match="check_sq=False"):
        ours.AlignmentFile(unaligned)
    assert [r.qname for r in ours.AlignmentFile(unaligned, check_sq=False)] == ["u0", "u1", "u2"]

    lines = "b|0|c|9|60|1M|*|0|0|A|I\na|0|c|3|60|1M|*|0|0|A|I\n"
    unsorted = write_bam(tmp_path / "a.bam", HEADER + lines, index=False)
    assert [read.pos for read in ours.AlignmentFile(unsorted)] == [8, 2]
    with pytest.raises(ValueError, match=r"a\.bam: the reads are not sorted.*'a' at c:3"):
        list(ours.AlignmentFile(unsorted).pileup())
    (tmp_path / "bare.sam").write_text(lines.replace("|", "\t"))
    bare = ours.AlignmentFile(tmp_path / "bare.sam", reference_names=["c"], reference_lengths=[99])
    assert [read.reference_name for read in bare] == ["c", "c"]


def test_damage_is_an_error_of_both_kinds(long_bam, tmp_path):
    data, path = long_bam.read_bytes(), tmp_path / "cut.bam"
    path.write_bytes(data[:-28])
    with pytest.raises(OSError, match=r"cut\.bam: .*truncated"):
        ours.AlignmentFile(path)
    with pytest.warns(PileupWarning, match="no BGZF EOF marker"):
        assert sum(1 for _ in ours.AlignmentFile(path, ignore_truncation=True)) == 5000
    middle = len(data) // 2
    path.write_bytes(data[:middle] + bytes(9) + data[middle + 9 :])
    for read_all in list, lambda file: list(file.pileup()):
        with pytest.raises(OSError, match=r"cut\.bam: .*corrupt") as caught:
            read_all(ours.AlignmentFile(path))
        assert isinstance(caught.value, PileupError)
    path.write_text("chr1\t5\tA\t1\t.\tI\n")
    with pytest.raises(ValueError, match="does not contain alignment data"):
        ours.AlignmentFile(path)
    with pytest.raises(FileNotFoundError):
        ours.AlignmentFile(long_bam, index_filename=tmp_path / "none.bai")


def test_columns_stay_valid_and_iterators_apart(files):
    bam, fasta = files
    expected = pysams_columns(bam, fasta, ("chr2",), {"fastafile": True})
    with ours.AlignmentFile(bam) as file, ours.FastaFile(fasta) as reference:
        columns, count = [], 0
        others = zip(file.fetch("chr1"), file.pileup("chr1"), file, strict=False)
        for column in file.pileup("chr2", fastafile=reference):
            columns.append(column)
            count += next(others, None) is not None
        assert count == file.count("chr1")
    assert_same([view_of_column(column) for column in reversed(columns)], expected[::-1])
    assert view_of_column(pickle.loads(pickle.dumps(columns[50]))) == expected[50]
    assert str(copy.deepcopy(columns[50].pileups[0])) == str(columns[50].pileups[0])
    for use in file.fetch, file.pileup, file.count, lambda: next(file), lambda: file.references:
        with pytest.raises(ValueError, match="closed"):
            use()


def test_what_is_done_to_qualities_stays_in_its_column(tmp_path):
    bam = write_bam(tmp_path / "a.bam", HEADER + "a|0|c|3|60|3M|*|0|0|ACG|567\n")
    for column in ours.AlignmentFile(bam).pileup():
        qualities = column.pileups[0].alignment.query_qualities
        assert list(qualities) == [20, 21, 22]
        qualities.reverse()


def test_a_read_that_is_kept_keeps_nothing_else(long_bam):
    file = ours.AlignmentFile(long_bam)
    file.count("chr1")
    reader = weakref.ref(file._reader)
    tracemalloc.start()
    try:
        kept = [c.pileups[0].alignment for c in file.pileup("chr1") if c.pos % 9000 == 500]
        file.close()
        gc.collect()
        size, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert reader() is None
    assert size < 3000 * len(kept) + 30_000
    assert peak < 1_000_000  # The records take 3 MB.


def test_where_pysam_is_wrong(tmp_path):
    lines = "a|0|c|3|25|2M1D2I1M|*|0|0|ACGTA|IIIII\n"
    lines += "b|0|c|20|60|1M1P1I1M|*|0|0|ACG|III|XI:i:3000000000\n"
    file = ours.AlignmentFile(write_bam(tmp_path / "a.bam", HEADER + lines))
    columns = list(file.pileup("c", 0, 9))
    assert columns[0].get_query_sequences(mark_ends=True) == ["^:A"]
    assert columns[2].get_query_sequences(add_indels=True) == ["*+2GT"]
    assert [list(row) for row in file.count_coverage(region="c:20-21")] == [
        *([1, 0], [0, 0], [0, 1], [0, 0])
    ]
    assert [read.tags for read in file.fetch(region="c:1,0")] == [[("XI", 3_000_000_000)]]
    assert columns[0].pileups[0].level == 0


def test_arguments_that_pysam_passes_over_warn(files):
    file = ours.AlignmentFile(files[0])
    for arguments, word in [
        ({"min_mapq": 5}, "no argument 'min_mapq'"),
        ({"stepper": "all", "min_mapping_quality": 5}, "does not apply min_mapping_quality"),
        ({"stepper": "nofilter", "flag_filter": 4}, "does not apply flag_filter"),
        ({"redo_baq": True}, "without fastafile"),
    ]:
        with pytest.warns(PileupWarning, match=word):
            file.pileup("chr1", **arguments)
    with pytest.raises(ValueError, match="unknown stepper"):
        file.pileup("chr1", stepper="some")
    other = write_fasta(files[1].with_name("other.fa"), {"x": "ACGT"})
    with pytest.raises(ValueError, match="reference sequence for 'chr1' not found"):
        next(file.pileup("chr1", fastafile=ours.FastaFile(other)))


def test_the_reference(files, tmp_path):
    @both
    def bases(module, path):
        with module.FastaFile(str(path)) as fasta:
            places = [("chr2",), ("chr1", 5, 99), ("chr1", 9, 9), ("last", 380, 999), ("last", 999)]
            places += [("x",), ("chr1", 9, 3), ("chr1", -1, 3), ()]
            answers = [
                *(outcome(fasta.fetch, *place) for place in places),
                *(fasta.fetch(region="chr1:5-9"), fasta["empty"], "last" in fasta, len(fasta)),
                *(fasta.references, fasta.lengths, fasta.nreferences, fasta.is_open()),
                outcome(fasta.get_reference_length, "x"),
            ]
        return [*answers, fasta.closed, outcome(fasta.fetch, "chr1")]

    assert_same(*bases(files[1]))
    with pytest.raises(FileNotFoundError):
        ours.FastaFile(files[1], filepath_index=tmp_path / "none.fai")


@recorded
def pysams_members(name):
    return dir(getattr(pysam, name))


@pytest.mark.parametrize(
    "name",
    [
        *("AlignmentFile", "AlignmentHeader", "AlignedSegment", "PileupColumn", "PileupRead"),
        *("FastaFile", "IndexedReads", "IteratorColumn", "CIGAR_OPS", "SAM_FLAGS"),
    ],
)
def test_no_member_of_pysams_is_missing(name, files):
    file = ours.AlignmentFile(files[0])
    column = next(file.pileup())
    things = [file, file.header, next(file), column, column.pileups[0], ours.FastaFile(files[1])]
    things += [ours.IndexedReads(file), file.pileup()]
    kind = getattr(ours, name)
    thing = next((thing for thing in things if isinstance(thing, kind)), kind)
    of_cython = ("__pyx_vtable__", "__setstate__", "__reduce_cython__", "__setstate_cython__")
    members = {m for m in pysams_members(name) if m[0] != "_" or m[1] == "_"} - {*of_cython}
    assert [member for member in members if not hasattr(thing, member)] == []


def test_a_read_cannot_be_changed(bam):
    read = next(ours.AlignmentFile(bam))
    for change in (
        lambda: setattr(read, "flag", 0),
        lambda: setattr(read, "qname", "x"),
        lambda: read.set_tag("XI", 1),
        lambda: read.set_tags([]),
    ):
        with pytest.raises(AttributeError, match=r"read\.to_pysam\(\)"):
            change()
    assert ours.AlignedSegment.from_dict(read.to_dict(), read.header) == read


@needs_pysam
@pytest.mark.parametrize("how", ["template", "header", "dictionary"])
def test_writing_goes_to_pysam(how, bam, tmp_path):
    file = ours.AlignmentFile(bam)
    given = {"template": file, "header": file.header, "dictionary": file.header.to_dict()}[how]
    keyword = "template" if how == "template" else "header"
    with ours.AlignmentFile(str(tmp_path / "out.bam"), "wb", **{keyword: given}) as out:
        for read in file:
            out.write(read)
        made = ours.AlignedSegment(file.header)
        made.query_name, made.flag = "made", 4
        out.write(made)
    *copied, last = pysam.AlignmentFile(str(tmp_path / "out.bam"))
    assert_same([*map(str, copied)], [*map(str, pysam.AlignmentFile(str(bam)))])
    assert copied == list(pysam.AlignmentFile(str(bam)))
    assert last.query_name == "made"
    assert isinstance(last, ours.AlignedSegment)
    assert ours.VariantFile is pysam.VariantFile


def test_without_pysam_the_error_names_it(bam, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pysam", None)
    conversion._import_pysam.cache_clear()
    file = ours.AlignmentFile(bam)
    read = next(file.pileup()).pileups[0].alignment
    assert ours.array_to_qualitystring(read.query_qualities) == read.qual
    assert (ours.CDEL, ours.FDUP) == (2, 1024)
    for use in read.to_pysam, lambda: ours.AlignmentFile(tmp_path / "a", mode="wb", template=file):
        with pytest.raises(ImportError, match="pip install pysam"):
            use()
    with pytest.raises(AttributeError, match=r"pysam\.VariantFile needs the package pysam"):
        _ = ours.VariantFile


@needs_pysam
@pytest.mark.parametrize(
    ("name", "size"),
    [("ebola", 900), ("amplicons", 300), ("hifi", 300), ("nanopore_r10", 60), ("na12878", 900)],
)
def test_real_reads(name, size):
    if not (folder := os.environ.get("PILEUP_REAL_READS")):
        pytest.skip("PILEUP_REAL_READS is not set")
    answers = []
    for module in ours, pysam:
        file = module.AlignmentFile(str(Path(folder, f"{name}.bam")))
        first = next(file)
        place = first.reference_name, first.pos + 2000, first.pos + 2000 + size
        reads = [view_of_read(r) for r in list(file.fetch(*place))[:: 2000 // size * 10]]
        columns = map(checksum_of_column, file.pileup(*place, truncate=True))
        answers.append([*columns, file.count_coverage(*place), *reads])
    assert len(answers[0]) > size
    assert_same(*answers)
