"""What `make fuzz` runs. A target takes any bytes, and allows a right result or a clear error."""

import atexit
import bz2
import contextlib
import functools
import gzip
import io
import lzma
import random
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest

import pileup
from pileup._select.regions import parse_region
from pileup._sources import bgzf, blocks
from tests import reference
from tests.alignments.helpers import as_bam
from tests.alignments.random_reads import random_genome, random_reads, write_fasta, write_sam
from tests.analysis.helpers import LEGACY
from tests.expected import assert_counts_equal
from tests.oracle import samtools
from tests.random_lines import Style, random_lines
from tests.sources.helpers import bgzip

HERE = Path(__file__).parent
CASES = sorted((HERE.parent / "counts" / "cases").glob("*.pileup"))
_SCRATCH = tempfile.TemporaryDirectory()
atexit.register(_SCRATCH.cleanup)

# What the first byte chooses in `lines`: the style, and the same layout for each parser.
_LAYOUTS = [
    (Style(depth_limits=(9, 70)), {}, {}),
    (Style(depth_limits=(9, 70), has_reference=False), {}, {}),
    (Style(depth_limits=(9, 70), is_exotic=True), {}, {}),
    (Style(depth_limits=(6, 13), samples=3), {"samples": ["a", "b", "c"]}, {"samples": 3}),
    (
        Style(depth_limits=(9,), extra_columns=("mq",)),
        {"mpileup_flags": "-s", "min_mapping_quality": 20},
        {"has_mapping_qualities": True, "min_mapping_quality": 20},
    ),
]


def _target(function):
    @functools.wraps(function)
    def run(data):
        choice = data[0] if data else 0
        size = 2 * choice if choice & 64 else 2**14
        with warnings.catch_warnings(), pytest.MonkeyPatch.context() as patch:
            patch.setattr(blocks, "BLOCK_SIZE", size)
            warnings.simplefilter("ignore", pileup.PileupWarning)
            function(choice, data[1:])

    return run


def _outcome(source, **options):
    """The counts in a form that compares, or the error's place and cause."""
    try:
        counts = pileup.read_counts(source, threads=1, **options)
    except pileup.PileupError as error:
        message = str(error)
    else:
        arrays = (counts.pos, counts.ref, counts.depth, counts.alleles, counts.insertions)
        more = [a for a in (counts.deletions, counts.quality_sums) if a is not None]
        more += vars(counts.indels).values() if counts.indels is not None else ()
        return [counts.chrom.tolist(), *(array.tobytes() for array in (*arrays, *more))]
    assert message.isprintable()
    return message


def _outcome_of_every_kernel(text, **options):
    outcomes = []
    for kernel in pileup.kernels():
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PILEUP_KERNEL", kernel)
            outcomes.append(_outcome(io.BytesIO(text), **options))
    assert outcomes == outcomes[:1] * len(outcomes)
    return outcomes[0]


@_target
def lines(choice, text):
    """Kernels against the state machine, and that against the reference parser."""
    style, ours, theirs = _LAYOUTS[choice % 32 % len(_LAYOUTS)]
    # A good first line settles the layout and the contig, so the kernel sees what follows.
    sample = "\t2\t.,\tII" + "\tII" * len(style.extra_columns)
    text = f"chr1\t100\tA{sample * style.samples}\n".encode() * 2 + text
    quality = 20 if choice & 32 else 0
    options = {"samples": ["a"], "min_base_quality": quality, **ours}
    more = dict.fromkeys(["indels", "keep_indels", "qualities"][: 1 + choice // 128 * 2], True)
    if not re.search(rb"[+-][0-9]{6}", text):
        _outcome_of_every_kernel(text, errors="skip", **options, **more)
    if isinstance(_outcome_of_every_kernel(text, **options), str):
        return
    # The reference parser takes names as they are, and knows no comments or line endings.
    if any(byte in text for byte in (b" ", b"\r", b"\n#", b"\xef\xbb\xbf")):
        return
    with contextlib.suppress(reference.MalformedLine):
        expected = reference.read_counts(text, min_base_quality=quality, **theirs)
        assert_counts_equal(pileup.read_counts(io.BytesIO(text), threads=1, **options), expected)


def _line_seeds():
    for choice, (style, _, _) in enumerate(_LAYOUTS):
        for seed in range(4):
            text = b"".join(random_lines(random.Random(seed), style, 3))
            yield bytes([choice + 32 * seed]) + text


@_target
def layout(choice, text):
    """Any text with no option. What the counts accept, every other reader must agree with."""
    options = {"threads": 1, "errors": "skip" if choice & 128 else "raise"}
    if isinstance(_outcome_of_every_kernel(text, errors=options["errors"]), str):
        with contextlib.suppress(pileup.PileupError):
            repr(pileup.parse_line(text))
        return
    counts = pileup.read_counts(io.BytesIO(text), indels=True, **options)
    sites = [site for site in pileup.open(io.BytesIO(text), **options) if not _is_lone(site)]
    totals = [[list(sample.counts.values()) for sample in site.samples] for site in sites]
    assert totals == counts.alleles.sum(axis=2).tolist()
    calls = pileup.read_calls(io.BytesIO(text), **options)
    assert np.diff(calls.offsets).tolist() == counts.depth.ravel().tolist()
    if calls.insertion_length.sum() + calls.deletion_length.sum() > 10**5:
        return
    found = [call for site in sites for sample in site.samples for call in _calls_of(sample)]
    assert found == list(zip(calls.base.astype(str).tolist(), calls.quality.tolist(), strict=True))
    assert counts.indels.forward.sum() + counts.indels.reverse.sum() == (
        np.count_nonzero(calls.insertion_length) + np.count_nonzero(calls.deletion_length)
    )
    with contextlib.suppress(pileup.PileupError):
        _ANALYSES[choice % len(_ANALYSES)](io.BytesIO(text), **options)


def _calls_of(sample):
    return [(call.base, -1 if call.quality is None else call.quality) for call in sample.calls]


def _is_lone(site):
    return site.indel_call is not None and bytes(site) == site.indel_call._line


def _consensus(source, **options):
    # A sequence is as long as its last position is high.
    if pileup.read_counts(io.BytesIO(source.getvalue()), **options).pos.max(initial=0) < 10**5:
        for record in pileup.call_consensus(source, min_depth=1, qualities=True, **options):
            assert len(record.sequence) == len(record.qualities)


def _variants(source, **options):
    for variant in pileup.iter_variants(source, min_depth=1, min_alt_reads=1, **options):
        alleles = [variant.ref, *variant.alts]
        assert len(set(alleles)) == len(alleles) > 1
        assert not "".join(alleles).strip("ACGTN")


_ANALYSES = [
    _consensus,
    _variants,
    lambda source, **options: list(pileup.iter_coverage(source, zeros=True, **options)),
    lambda source, **options: list(pileup.filter_lines(source, min_frequency=0.1, **options)),
    lambda source, **options: list(pileup.iter_reads(source, **options)),
    lambda source, **options: [
        repr(s.calls) for x in pileup.open(source, **options) for s in x.samples
    ],
    lambda source, **options: dict(pileup.read_calls(source, **options).extras),
    lambda source, **options: pileup.read_counts_by(source, "extra1", **options)[::2],
    lambda source, **options: pileup.read_calls(source, **options)[::-1].modification_arrays,
    pileup.compute_stats,
    pileup.view,
]


def _layout_seeds():
    texts = [path.read_bytes()[:1000] for path in CASES]
    texts += [LEGACY.encode(), b"c\t1\tA\t2\t@,.\t@II\t@55\t1,2,\n", b"c 1 A AC II\n"]
    texts.append(b"c\t1\tA\t2\t^I.^I,\tII\tr1,r2\nc\t2\tA\t2\t.$,$\tII\tr1,r2\n")
    return [bytes([choice]) + text for text in texts for choice in range(len(_ANALYSES))]


# Calls as a byte each, so that every input is a valid pileup, however unlike a real one.
_CALLS = [*".,.,.,AaCcGgTtN**#><", ".$", ",$", "^].", "^],", "A$", "^]c", "*$", "*+1a", ".+1A-2CA"]
_CALLS += [
    f"{symbol}{sign}{len(text)}{text}"
    for symbol in ".,"
    for sign in "+-"
    for text in (
        "A",
        "C",
        "AA",
        "AC",
        "ACA",
        "CACA",
        "AACAC",
        "ACACACA",
        "ACAACACA",
        "NN",
        "A" * 40,
    )
]


def _sample_of(calls):
    bases = "".join(_CALLS[call % len(_CALLS)] for call in calls)
    qualities = "".join("#I"[call < 200] for call in calls)
    return f"\t{len(calls)}\t{bases or '*'}\t{qualities or '*'}"


@_target
def events(choice, data):
    """The consensus and the variants of any calls do not depend on blocks, kernel or threads."""
    lines, pos = [], 0
    for row in data.split(b"\xff"):
        ref, repeats, *calls = row.ljust(2, b"\0")
        samples = [calls[::2], calls[1::2]] if choice & 1 else [calls]
        columns = "".join(map(_sample_of, samples))
        pos += ref >= 240
        for _ in range(1 + (repeats - 200) * 6 * (repeats > 200 and len(lines) < 1500)):
            pos += 1
            lines.append(f"c\t{pos}\t{'ACACANa'[ref % 7]}{columns}\n")
    text = "b\t1\tA" + "\t1\t.\tI" * (1 + (choice & 1)) + "\n" + "".join(lines)
    options = {"min_depth": choice >> 3 & 3, "min_base_quality": 10 * (choice & 2), "threads": 1}

    def results():
        variants = list(pileup.iter_variants(io.StringIO(text), min_alt_reads=1, **options))
        for variant in variants:
            assert len({variant.ref, *variant.alts}) == len(variant.alts) + 1
            assert all(0 <= min(s.reads) <= sum(s.reads) <= s.depth for s in variant.samples)
        return variants, list(pileup.call_consensus(io.StringIO(text), qualities=True, **options))

    found = results()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK_SIZE", 2**20 if choice & 64 else 400)
        patch.setenv("PILEUP_KERNEL", "scalar")
        patch.setattr("pileup._analysis.events.stream._INDELS_WORTH_THREADS", 1)
        options["threads"] = 1 + (choice >> 7)
        assert results() == found


def _event_seeds():
    for seed in range(40):
        rng = random.Random(seed)
        usual = [rng.randrange(255) for _ in range(4)] + [0, 1] * rng.randrange(8)
        depth = rng.randrange(1, 14)
        rows = (
            bytes(
                [
                    rng.randrange(255),
                    rng.choice([0] * 20 + [230]),
                    *(rng.choice([*usual, rng.randrange(255)]) for _ in range(depth)),
                ]
            )
            for _ in range(40)
        )
        yield bytes([rng.randrange(256)]) + b"\xff".join(rows)


def _bgzf(text, size=150):
    members = (bgzf.compress_block(text[i : i + size]) for i in range(0, len(text), size))
    return b"".join(members) + bgzf.END_BLOCK


@_target
def compressed(choice, data):
    """A result must be that of the text which the standard library inflates."""
    path = Path(_SCRATCH.name, "data")
    path.write_bytes(data)
    found = _outcome(path if choice & 1 else io.BytesIO(data), max_line_bytes=2**16)
    if not isinstance(found, str) and data.startswith(b"\x1f\x8b"):
        assert found == _outcome(io.BytesIO(gzip.decompress(data)))
        with contextlib.suppress(pileup.PileupError):
            parts = [pileup.read_counts(part).pos for part in pileup.partitions(path, 3)]
            assert np.concatenate(parts).tobytes() == found[1]


def _compressed_seeds():
    text = b"".join(random_lines(random.Random(1), Style(depth_limits=(9,)), 12))
    for compress in (_bgzf, gzip.compress, bz2.compress, lzma.compress):
        yield from (bytes([choice]) + compress(text) for choice in (0, 1, 65))


@functools.cache
def _indexed_file():
    """Sites on three contigs, of which one has a colon in its name."""
    sites = [(c, pos) for c in ("a", "a:1", "b") for pos in (1, 2, 3, 20_000, 20_001, 2**20)]
    path = Path(_SCRATCH.name, "indexed.gz")
    text = b"".join(b"%b\t%d\tA\t1\t.\tI\n" % (c.encode(), p) for c, p in sites)
    # Not compressed, so that the oracle is asked about the same bytes on every platform.
    path.write_bytes(bgzip(text, 60, level=0))
    return path, sites


def _sites(source, **options):
    counts = pileup.read_counts(source, threads=1, **options)
    return list(zip(counts.chrom.tolist(), counts.pos.tolist(), strict=True))


@_target
def indexes(choice, index):
    """An index may lie by omission, but no site outside the region may come, and none twice."""
    path, sites = _indexed_file()
    Path(f"{path}.csi").write_bytes(_bgzf(index, 2**15))
    low = (1, 3, 20_001)[choice % 3]
    with contextlib.suppress(pileup.PileupError):
        found = _sites(path, region=[f"b:{low}-", f"{{a}}:{low}-30000"])
        wanted = [(c, p) for c, p in sites if p >= low and (c == "b" or (c == "a" and p <= 30_000))]
        assert found == [site for site in wanted if site in found]


def _index_seeds():
    from tests.oracle import tabix_index

    copy = Path(_SCRATCH.name, "copy.gz")
    copy.write_bytes(_indexed_file()[0].read_bytes())
    for suffix in ("tbi", "csi"):
        tabix_index(copy, csi=suffix == "csi")
        yield b"\0" + gzip.decompress(Path(f"{copy}.{suffix}").read_bytes())


@_target
def regions(choice, data):
    """A region's text, or a file of targets."""
    path, sites = _indexed_file()
    text = io.BytesIO(gzip.decompress(path.read_bytes()))
    if choice & 1:
        targets = Path(_SCRATCH.name, "targets.bed" if choice & 2 else "targets")
        targets.write_bytes(data)
        with contextlib.suppress(pileup.PileupError):
            found = _sites(text, targets=targets)
            assert found == [site for site in sites if site in found]
        return
    region = data.decode(errors="surrogateescape")
    with contextlib.suppress(ValueError):
        found = _sites(text, region=region)
        contig, start, end = parse_region(region, ("a", "a:1", "b"))
        assert found == [(c, p) for c, p in sites if c == contig and start <= p <= (end or p)]


def _region_seeds():
    return [b"\0a", b"\0b:2-20,000", b"\0{a:1}:1k-", b"\1a\t2\nb 3\n", b"\3track x\nb\t0\t2\tn\n"]


_ENGINE_OPTIONS = [
    {"mpileup_flags": "-Q0 -d0 -A -M -O --output-extra QNAME,RNEXT,XZ,XF,XI"},
    {"mpileup_flags": "-Q5 -d3 -C50 -a --output-BP-5", "region": ["c:5-5", "c:20-90"]},
    {"mpileup_flags": "-B -Q0 -d0 -6", "fragments": True, "trim_ends": (1, 3), "split_by": "RG"},
]


@functools.cache
def _engine_genome():
    genome = random_genome(1, {"c": 120})
    return genome, write_fasta(Path(_SCRATCH.name, "c.fa"), genome)


def _lines_of_reads(data, choice, **options):
    options |= _ENGINE_OPTIONS[choice % 8 % len(_ENGINE_OPTIONS)]
    options |= {"region": options.get("region", "c:1-400"), "max_line_bytes": 2**16}
    try:
        return b"".join(
            pileup.filter_lines(io.BytesIO(data), reference=_engine_genome()[1], **options)
        )
    except pileup.PileupError as error:
        message = str(error)
    assert message.isprintable()
    return None


def _methylation_of_reads(data, choice):
    options = [{}, {"bisulfite": True, "combine_strands": True}, {"by": "XZ", "motifs": "CHG"}]
    try:
        found = pileup.read_methylation(
            io.BytesIO(data),
            **options[choice % 8 % len(options)],
            reference=_engine_genome()[1],
            region="c:1-400",
            threads=1,
        )
    except pileup.PileupError:
        return None
    assert (found.valid > 0).all()
    return [column.tolist() for column in (found.pos, found.modified, found.valid, found.no_call)]


@_target
def reads(choice, records):
    """BAM records or SAM lines. Every kernel and any size of window give the same results."""
    header = b"@SQ\tSN:c\tLN:120\n@RG\tID:a\n@RG\tID:b\n"
    if choice & 8:
        header = b"BAM\1%b%b\1\0\0\0\2\0\0\0c\0x\0\0\0" % (
            len(header).to_bytes(4, "little"),
            header,
        )
    outcomes = []
    for kernel, size in zip(pileup.kernels(), (blocks.BLOCK_SIZE, 100), strict=False):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PILEUP_KERNEL", kernel)
            patch.setattr(blocks, "BLOCK_SIZE", size)
            lines = _lines_of_reads(header + records, choice, threads=1)
            outcomes.append((lines, _methylation_of_reads(header + records, choice)))
    assert outcomes == outcomes[:1] * len(outcomes)


def _read_seeds():
    genome, _ = _engine_genome()
    for choice in range(6):
        sam = write_sam(Path(_SCRATCH.name, "seed.sam"), genome, random_reads(choice, genome, 2))
        text, inflated = sam.read_bytes(), gzip.decompress(as_bam(sam, index=False).read_bytes())
        yield bytes([choice]) + text[text.rindex(b"SM:seed\n") + 8 :]
        yield bytes([choice + 8]) + inflated[inflated.index(b"c\0x\0\0\0") + 6 :]


@_target
def alignments(choice, data):
    """A file with any header, or with any index."""
    path = Path(_SCRATCH.name, "any.bam")
    if choice & 1:
        path.write_bytes(_indexed_bam()[0])
        path.with_suffix(".bai").write_bytes(data)
    else:
        path = io.BytesIO(data)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pileup._alignments.file_readers.SMALL_FILE_BYTES", 0)
        _outcome(path, region="c:30-60")


@functools.cache
def _indexed_bam():
    genome, _ = _engine_genome()
    bam = as_bam(write_sam(Path(_SCRATCH.name, "seed.sam"), genome, random_reads(1, genome, 3)))
    samtools("index", "-c", bam)
    csi = gzip.decompress(bam.with_suffix(".bam.csi").read_bytes())
    return (
        bam.read_bytes(),
        bam.with_suffix(".bam.bai").read_bytes(),
        csi,
        bam.with_suffix(".sam").read_bytes(),
    )


def _alignment_seeds():
    bam, bai, csi, sam = _indexed_bam()
    return [b"\0" + gzip.decompress(bam), b"\0" + sam, b"\1" + bai, b"\1" + csi]


TARGETS = {
    "reads": (reads, _read_seeds),
    "alignments": (alignments, _alignment_seeds),
    "events": (events, _event_seeds),
    "lines": (lines, _line_seeds),
    "layout": (layout, _layout_seeds),
    "compressed": (compressed, _compressed_seeds),
    "indexes": (indexes, _index_seeds),
    "regions": (regions, _region_seeds),
}
