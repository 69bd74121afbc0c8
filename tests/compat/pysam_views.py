"""All that a program can see of reads and columns, as plain values that two modules can share."""

import warnings
import zlib
from array import array
from contextlib import suppress

READ_ATTRIBUTES = """
    aend alen aligned_pairs bin blocks cigar cigarstring cigartuples flag inferred_length
    is_duplicate is_forward is_mapped is_paired is_proper_pair is_qcfail is_read1 is_read2
    is_reverse is_secondary is_supplementary is_unmapped isize mapping_quality mapq
    mate_is_forward mate_is_mapped mate_is_reverse mate_is_unmapped modified_bases
    modified_bases_forward mpos mrnm next_reference_id next_reference_name next_reference_start
    pnext pos positions qend qlen qname qqual qstart qual query query_alignment_end
    query_alignment_length query_alignment_qualities query_alignment_qualities_str
    query_alignment_sequence query_alignment_start query_length query_name query_qualities
    query_qualities_str query_sequence reference_end reference_id reference_length reference_name
    reference_start rlen rname rnext seq tags template_length tid tlen
""".split()  # noqa: SIM905
READ_METHODS = """
    __repr__ __str__ get_aligned_pairs get_blocks get_cigar_stats get_forward_sequence
    get_reference_positions get_tags infer_query_length infer_read_length to_dict to_string tostring
""".split()  # noqa: SIM905
CALL_ATTRIBUTES = (
    *("indel", "is_del", "is_head", "is_refskip", "is_tail"),
    *("query_position", "query_position_or_next"),
)


def plain(value):
    """Keep the type too: 1 is not True, and an array is not a list."""
    if isinstance(value, dict):
        return sorted((repr(key), plain(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return type(value).__name__, [plain(item) for item in value]
    return repr(value) if isinstance(value, array | int | float) else value


def outcome(function, *arguments, **keywords):
    try:
        return plain(function(*arguments, **keywords))
    except (ValueError, KeyError) as error:
        return ("ValueError" if isinstance(error, ValueError) else "KeyError", None)


def view_of_read(read):
    view = {name: outcome(getattr, read, name) for name in READ_ATTRIBUTES}
    view |= {name: outcome(getattr(read, name)) for name in READ_METHODS}
    view["typed"] = plain(read.get_tags(with_value_type=True))
    for tag in "XI", "XF", "XZ", "XA", "XB", "XH", "NM", "no":
        view[tag] = read.has_tag(tag), outcome(read.opt, tag), outcome(read.get_tag, tag, True)
    view["overlap"] = read.get_overlap(read.pos + 3, read.pos + 20) if read.pos >= 0 else None
    view["lengths"] = read.infer_query_length(always=True), read.get_reference_positions(True)
    view["matches"] = plain(read.get_aligned_pairs(matches_only=True, with_cigar=True))
    if read.query_qualities is not None:
        view["forward"] = plain(read.get_forward_qualities())
    if "P" not in (read.cigarstring or ""):
        view["reference"] = outcome(read.get_reference_sequence)
        view["letters"] = outcome(read.get_aligned_pairs, with_seq=True, with_cigar=True)
        view["matched letters"] = outcome(read.get_aligned_pairs, True, True)
    return view


def view_of_column(column, whole_reads=True):
    """Where pysam is wrong, as docs/migrating.md lists, the view leaves that part out."""
    calls = column.pileups
    marked = list(column.get_query_sequences(mark_matches=True, add_indels=True))
    reads = [call.alignment for call in calls]
    return [
        (column.reference_name, column.reference_id, column.tid, column.reference_pos, column.pos),
        (column.nsegments, column.n, len(column), column.get_num_aligned()),
        *(column.get_query_qualities(), column.get_mapping_qualities()),
        *(column.get_query_positions(), column.get_query_names(), column.get_query_sequences()),
        [
            text.rstrip("ACGTNRacgtnr.,=") if call.is_del and call.indel > 0 else text
            for text, call in zip(marked, calls, strict=True)
        ],
        "".join(column.get_query_sequences(mark_ends=True)).replace(":", ""),
        [repr([getattr(call, name) for name in CALL_ATTRIBUTES]) for call in calls],
        [
            (read.flag, read.seq, plain(read.query_qualities), read.has_tag("BQ"), _baq_tag(read))
            for read in reads * whole_reads
        ],
    ]


def _baq_tag(read):
    """pysam cannot decode what BAQ takes off a quality of over 63."""
    with suppress(UnicodeError):
        return read.has_tag("ZQ") and read.get_tag("ZQ").encode("ascii")


def views_of_columns(module, path, fasta, place, arguments, view=view_of_column):
    with (
        warnings.catch_warnings(action="ignore"),
        module.AlignmentFile(str(path)) as file,
        module.FastaFile(str(fasta)) as reference,
    ):
        if arguments.get("fastafile"):
            arguments = {**arguments, "fastafile": reference}
        return [view(column) for column in file.pileup(*place, **arguments)]


def checksum_of_column(column):
    return column.pos, zlib.crc32(repr(view_of_column(column, False)).encode())


def assert_same(ours, theirs, path=""):
    """Name the first item that differs, which pytest would take minutes to find."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        ours, theirs = ([[*item] for item in sorted(view.items())] for view in (ours, theirs))
    for number, (our, their) in enumerate(zip(ours, theirs, strict=False)):
        if our != their and isinstance(our, list | dict) and type(our) is type(their):
            assert_same(our, their, f"{path}/{number} {our!s:.40}")
        assert our == their, f"at {path}/{number}: {our!r:.300} is not {their!r:.300}"
    assert len(ours) == len(theirs), f"at {path}: {len(ours)} items, and not {len(theirs)}"
