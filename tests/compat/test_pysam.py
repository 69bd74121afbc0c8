"""PileupFile, on pileup text and on alignments, against pysam on the same reads."""

import copy
import re

import pytest

from pileup import PileupError, PileupWarning, UsageError
from pileup.compat.pysam import AlignedSegment, PileupColumn, PileupFile, PileupRead
from tests.alignments.helpers import as_bam
from tests.alignments.random_reads import random_genome, random_reads, write_fasta, write_sam
from tests.compat.pysam_views import assert_same, view_of_column
from tests.oracle import pysam

FLAGS = ("-s", "-O", "--output-extra", "QNAME,FLAG,POS,MAPQ,XZ")


@pytest.fixture
def bam(one_sample):
    with pysam.AlignmentFile(one_sample.bams[0]) as file:
        yield file


@pytest.fixture
def settings(one_sample):
    with pysam.FastaFile(one_sample.fasta) as fasta:
        yield {"truncate": True, "stepper": "samtools", "compute_baq": False, "fastafile": fasta}


def describe_read(read):
    alignment, offset = read.alignment, read.query_position
    return [
        *(read.indel, read.is_del, read.is_refskip, read.is_head, read.is_tail, offset),
        *(alignment.query_name, alignment.mapping_quality, alignment.is_reverse, alignment.flag),
        *(alignment.reference_start, alignment.is_duplicate, read.query_position_or_next),
        alignment.has_tag("XZ") and alignment.get_tag("XZ"),
        offset is not None and alignment.query_sequence[offset],
        offset is not None and alignment.query_qualities[offset],
    ]


def describe(column):
    return [
        *(column.reference_name, column.reference_pos, column.nsegments, len(column)),
        *(column.get_query_qualities(), column.get_mapping_qualities()),
        *(column.get_query_positions(), column.get_query_names()),
        list(column.get_query_sequences()),
        # After a gap or a skip, pysam shifts an insertion's bases by one.
        [
            re.sub(r"(?<=[*<>]\+)(\d+).*", r"\1", text)
            for text in column.get_query_sequences(mark_matches=True, add_indels=True)
        ],
        # pysam cuts an entry in two at a mapping quality that is written as a colon.
        "".join(column.get_query_sequences(mark_ends=True)).replace(":", ""),
        [describe_read(read) for read in column.pileups],
    ]


@pytest.mark.parametrize(
    ("place", "filters"),
    [
        ((), {}),
        (("chr1", 99, 160), {"min_base_quality": 0}),
        (("chr2",), {"min_base_quality": 40, "min_mapping_quality": 30}),
        ((), {"region": "chr1:100-160", "flag_filter": 16}),
        (("chr2", 250), {"flag_require": 16}),
    ],
)
def test_columns_equal_pysams(place, filters, one_sample, bam, settings):
    with PileupFile(one_sample.mpileup(*FLAGS), mpileup_flags=FLAGS) as text:
        with pytest.warns(PileupWarning, match="no effect: stepper, fastafile, compute_baq"):
            columns = text.pileup(*place, **filters, **settings)
        ours = [describe(column) for column in columns]
    theirs = [describe(column) for column in bam.pileup(*place, **filters, **settings)]
    assert len(ours) == len(theirs) > 40
    for one, other in zip(ours, theirs, strict=True):
        assert one == other


@pytest.mark.parametrize("arguments", [("chr1",), ("chr2", 10, 250), ("chr1", 0, 1, None, 0)])
def test_count_coverage_equals_pysams(arguments, one_sample, bam):
    ours = PileupFile(one_sample.mpileup()).count_coverage(*arguments)
    assert ours == bam.count_coverage(*arguments)
    assert sum(map(sum, ours)) > 0


def test_names_and_offsets_are_found_without_the_flags(one_sample, bam, settings):
    text = PileupFile(one_sample.mpileup("-s", "-O", "--output-QNAME", "--output-BP-5"))
    for ours, theirs in zip(text.pileup("chr2"), bam.pileup("chr2", **settings), strict=True):
        assert ours.get_query_names() == theirs.get_query_names()
        assert ours.get_query_positions() == theirs.get_query_positions()


@pytest.mark.parametrize(
    ("ask", "option"),
    [
        (lambda column: column.get_query_names(), "--output-QNAME"),
        (lambda column: column.get_query_positions(), "mpileup -O"),
        (lambda column: column.get_mapping_qualities(), "mpileup -s"),
        (lambda column: column.pileups[0].alignment.is_read1, "--output-extra FLAG"),
        (lambda column: column.pileups[0].alignment.get_tag("CB"), "--output-extra CB"),
    ],
)
def test_what_the_text_lacks_names_the_option(ask, option, one_sample):
    # Columns that look like offsets and names, but are not.
    text = PileupFile(one_sample.mpileup("--output-BP-5", "--output-extra", "RNAME,XZ"))
    with pytest.raises(PileupError, match=option):
        ask(next(text.pileup()))


def test_a_gaps_strand_is_not_guessed(tmp_path):
    path = tmp_path / "gap.pileup"
    path.write_text("c:1\t5\tA\t1\t*\tI\n")
    with pytest.raises(PileupError, match="--reverse-del"):
        _ = next(PileupFile(path).pileup("c:1")).pileups[0].alignment.is_reverse
    column = next(PileupFile(path, mpileup_flags="--reverse-del").pileup("c:1", 4, 5))
    assert column.pileups[0].alignment.is_forward


def test_one_of_several_samples(three_samples):
    with pytest.raises(ValueError, match="3 samples"):
        PileupFile(three_samples.mpileup())
    text = PileupFile(three_samples.mpileup(), sample="sample3")
    with pysam.AlignmentFile(three_samples.bams[2]) as bam:
        expected = [(column.pos, column.n) for column in bam.pileup()]
    assert [(column.pos, column.n) for column in text.pileup()] == expected
    assert text.references == ("chr1", "chr2")
    assert list(text.pileup("chr1", 5, 5)) == []


@pytest.mark.parametrize("given", ["reference", "lengths", "alignments", "-aa"])
def test_the_header_equals_pysams(given, one_sample, bam):
    text = {
        "reference": lambda: PileupFile(one_sample.mpileup(), reference=one_sample.fasta),
        "lengths": lambda: PileupFile(one_sample.mpileup(), lengths=f"{one_sample.fasta}.fai"),
        "alignments": lambda: PileupFile(one_sample.bams[0]),
        "-aa": lambda: PileupFile(one_sample.mpileup("-aa"), mpileup_flags="-aa"),
    }[given]()
    for file in text, bam:
        assert (file.references, file.lengths) == (("chr1", "chr2"), (700, 300))
        assert (file.getrname(1), file.get_tid("chr2"), file.get_tid("x")) == ("chr2", 1, -1)
        assert (file.get_reference_length("chr2"), file.get_reference_name(-1)) == (300, None)
        columns = file.pileup("chr2", 100, 101)
        column = next(columns)
        assert column.reference_id == column.pileups[0].alignment.reference_id == 1
        with pytest.raises(KeyError):
            file.get_reference_length("x")
        for ask, error in (file.pileup, ValueError), (file.count_coverage, KeyError):
            with pytest.raises(error):
                ask("x", 0, 5)
        with pytest.raises(ValueError, match="out of range"):
            file.getrname(2)


def test_lengths_that_nothing_tells_come_with_a_warning(tmp_path):
    (tmp_path / "x.pileup").write_text("c\t5\tA\t1\t.\tI\n")
    with pytest.warns(PileupWarning, match="last line"):
        assert PileupFile(tmp_path / "x.pileup").lengths == (5,)


def test_alignments_get_the_columns_that_reads_need(one_sample, bam, settings):
    ours = PileupFile(one_sample.bams[0], reference=one_sample.fasta).pileup("chr2")
    for one, other in zip(ours, bam.pileup("chr2", **settings), strict=True):
        for ask in "get_query_names", "get_query_positions", "get_mapping_qualities":
            assert getattr(one, ask)() == getattr(other, ask)()


@pytest.fixture(scope="module")
def pairs(tmp_path_factory):
    """Mates that overlap, orphans and duplicates."""
    folder, genome = tmp_path_factory.mktemp("pairs"), random_genome(8, letters="ACGT")
    sam = write_sam(folder / "pairs.sam", genome, random_reads(8, genome, 150, is_odd=False))
    return as_bam(sam), write_fasta(folder / "pairs.fa", genome)


ARGUMENTS = [
    *({}, {"stepper": "all"}, {"stepper": "nofilter"}, {"max_depth": 3}, {"flag_filter": 0}),
    *({"ignore_overlaps": False}, {"ignore_orphans": False}, {"fastafile": True}),
    {"fastafile": True, "compute_baq": False, "adjust_capq_threshold": 50},
]


def answers_of(file, bam, fasta, arguments, view):
    if "fastafile" in arguments:
        arguments = {**arguments, "fastafile": pysam.FastaFile(str(fasta))}
    usual = {"truncate": True, "max_depth": 10**9}
    theirs = pysam.AlignmentFile(str(bam)).pileup("chr1", 0, 700, **usual | arguments)
    return [*map(view, file.pileup("chr1", 0, 700, **arguments))], [*map(view, theirs)]


@pytest.mark.parametrize("arguments", [*ARGUMENTS, {"truncate": False}], ids=str)
@pytest.mark.parametrize("suffix", [".bam", ".sam"])
def test_alignments_obey_every_argument(suffix, arguments, pairs):
    file = PileupFile(pairs[0].with_suffix(suffix))
    assert_same(*answers_of(file, *pairs, arguments, view_of_column))


@pytest.mark.parametrize("arguments", ARGUMENTS, ids=str)
def test_alignments_with_options_for_lines_obey_them_too(arguments, pairs):
    def view(column):
        return [column.pos, column.n, column.get_query_names(), column.get_query_positions()]

    file = PileupFile(pairs[0], targets=[("chr1", pos) for pos in range(1, 701)])
    assert_same(*answers_of(file, *pairs, arguments, view))
    with pytest.raises(UsageError, match="truncate=False"):
        file.pileup("chr1", truncate=False)


@pytest.mark.parametrize(
    ("callback", "options"), [("all", {}), ("nofilter", {}), ("all", {"split_by": "SM"})]
)
def test_coverage_of_alignments_has_orphans_and_both_mates(callback, options, pairs):
    file = PileupFile(pairs[0], sample=0, **options)
    expected = pysam.AlignmentFile(str(pairs[0])).count_coverage("chr2", read_callback=callback)
    assert file.count_coverage("chr2", read_callback=callback) == expected


def test_the_files_own_options_choose_reads(pairs):
    file = PileupFile(pairs[0], exclude_flags="REVERSE", include_flags="READ1", count_orphans=True)
    given = {"flag_filter": 16, "flag_require": 64, "ignore_orphans": False}
    theirs = pysam.AlignmentFile(str(pairs[0])).pileup(**given)
    assert_same([*map(view_of_column, file.pileup())], [*map(view_of_column, theirs)])


def test_the_classes_stand_for_both_kinds_of_input(one_sample):
    for path in one_sample.mpileup(), one_sample.bams[0]:
        column = copy.copy(next(PileupFile(path).pileup("chr1", 99, 100, min_base_quality=0)))
        call = column.pileups[0]
        things = {PileupColumn: column, PileupRead: call, AlignedSegment: call.alignment}
        for kind, thing in things.items():
            assert [other for other in things if isinstance(thing, other)] == [kind]
