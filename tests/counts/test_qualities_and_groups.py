"""Quality sums, spared indels, groups and selections, against the simulated alignments."""

import io
import pickle
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pileup
from tests.expected import ALLELES

FILTERS = [
    {},
    {"min_base_quality": 40},
    {"min_base_quality": 40, "keep_indels": True},
    {"min_base_quality": 30, "min_mapping_quality": 50, "keep_indels": True},
]
TAGS = "-s --output-extra XZ,XI,FLAG"
GROUPS = Path(__file__).parents[1] / "analysis" / "cases" / "groups.pileup"


@pytest.fixture(params=pileup.kernels())
def any_kernel(request, monkeypatch):
    monkeypatch.setenv("PILEUP_KERNEL", request.param)


def tally(calls, cap=93, min_base_quality=0, min_mapping_quality=0, keep_indels=False):
    found = {
        name: np.zeros((2, 7), int) for name in ("alleles", "quality_sums", "mapping_quality_sums")
    }
    found |= {name: np.zeros(2, int) for name in ("insertions", "deletions")}
    for call in calls:
        if call.alignment.mapping_quality < min_mapping_quality:
            continue
        strand, is_good = int(call.is_reverse), call.quality >= min_base_quality
        if is_good or (keep_indels and call.base in "*>"):
            cell = strand, ALLELES.index(call.allele)
            found["alleles"][cell] += 1
            found["quality_sums"][cell] += call.quality
            found["mapping_quality_sums"][cell] += min(call.alignment.mapping_quality, cap)
        if is_good or keep_indels:
            found["insertions"][strand] += bool(call.insertion)
            found["deletions"][strand] += bool(call.deletion)
    return found


def assert_tallies(counts, sites, **filters):
    cells = [tally(calls, **filters) for site in sites for calls in site.samples]
    for name in cells[0]:
        expected = np.array([cell[name] for cell in cells])
        assert_array_equal(getattr(counts, name).reshape(expected.shape), expected, name)


@pytest.mark.usefixtures("any_kernel")
@pytest.mark.parametrize("filters", FILTERS)
def test_sums_and_spared_indels(filters, one_sample, three_samples):
    for reads in one_sample, three_samples:
        counts = pileup.read_counts(reads.mpileup("-s"), qualities=True, indels=True, **filters)
        assert_tallies(counts, reads.sites(), **filters)
        by_sequence = counts.indels.forward.sum() + counts.indels.reverse.sum()
        assert by_sequence == counts.insertions.sum() + counts.deletions.sum()
        plain = pileup.read_counts(reads.mpileup("-s"), **filters)
        assert_array_equal(plain.alleles, counts.alleles)
        assert plain.quality_sums is plain.mapping_quality_sums is None


def test_alignments_give_uncapped_mapping_qualities(one_sample):
    counts = pileup.read_counts(one_sample.bams[0], reference=one_sample.fasta, qualities=True)
    assert_tallies(counts, one_sample.sites(), cap=255)


def test_sums_need_their_column():
    counts = pileup.read_counts(io.BytesIO(b"c\t1\tA\t2\t.c\t5I\n"), qualities=True)
    assert counts.quality_sums[0, 0].tolist() == [[20, 0, 0, 0, 0, 0, 0], [0, 40, 0, 0, 0, 0, 0]]
    assert counts.mapping_quality_sums is None
    assert pileup.read_counts(io.BytesIO(b"c\t1\tA\t2\t.c\n"), qualities=True).quality_sums is None


@pytest.mark.parametrize("strands", [False, True])
def test_tables_have_mean_qualities(strands, three_samples, run_pileup):
    path = three_samples.mpileup("-s")
    frame = pileup.read_counts(path, qualities=True, indels=True).to_pandas(strands)
    name = "G_mapping_quality_rev" if strands else "G_mapping_quality"
    cells = [
        [c.mapping_quality for c in calls if c.base == "G" and (c.is_reverse or not strands)]
        for site in three_samples.sites()
        for calls in site.samples
    ]
    expected = [np.mean(np.minimum(cell, 93)) if cell else np.nan for cell in cells]
    np.testing.assert_allclose(frame[name].to_numpy(float, na_value=np.nan), expected)
    result = run_pileup("counts", path, "--qualities", "--indels", *["--strands"] * strands)
    printed = pd.read_csv(io.StringIO(result.stdout), sep="\t", na_values={name: "."})
    assert list(printed.columns) == list(frame.columns)
    np.testing.assert_allclose(printed[name], expected, atol=0.0051)
    assert printed["ins_alleles"].tolist() == frame["ins_alleles"].tolist()


@pytest.mark.usefixtures("any_block_size", "any_kernel")
@pytest.mark.parametrize(
    ("tag", "filters"), list(zip(["XZ", "XI", "FLAG", "XZ"], FILTERS, strict=True))
)
def test_groups(tag, filters, three_samples):
    expected = defaultdict(list)
    for row, site in enumerate(three_samples.sites()):
        for sample, calls in enumerate(site.samples):
            for call in calls:
                value = call.alignment.tags.get(tag)
                value = 16 * call.alignment.is_reverse if tag == "FLAG" else value and str(value)
                expected[row, sample, "0" if value == 0 and tag != "FLAG" else value].append(call)
    path = three_samples.mpileup(*TAGS.split())
    found = pileup.read_counts_by(path, tag, mpileup_flags=TAGS, **filters)
    values = [found.groups[group] for group in found.group]
    assert list(zip(found.site, found.sample, values, strict=True)) == list(expected)
    assert found.groups == tuple(dict.fromkeys(values))
    assert found.depth.tolist() == list(map(len, expected.values()))
    tallies = [tally(calls, **filters) for calls in expected.values()]
    for name in ("alleles", "insertions", "deletions"):
        assert_array_equal(getattr(found, name), [cell[name] for cell in tallies])
    batches = list(pileup.iter_counts_by(path, tag, mpileup_flags=TAGS, threads=2, **filters))
    assert_array_equal(np.concatenate([batch.group for batch in batches]), found.group)
    assert all(batch.groups == found.groups[: len(batch.groups)] for batch in batches)


def test_groups_of_alignments_and_their_tables(three_samples, run_pileup):
    found = pileup.read_counts_by(three_samples.bams, "XZ", reference=three_samples.fasta)
    assert_array_equal(found.alleles.sum(axis=0), three_samples.counts().alleles.sum(axis=(0, 1)))
    values = [found.groups[group] for group in found.group]
    assert None in values
    assert found.to_arrow()["group"].to_pylist() == found.to_polars()["group"].to_list() == values
    assert found.to_pandas()["group"].isna().tolist() == [value is None for value in values]
    assert pickle.loads(pickle.dumps(found)).to_arrow() == found.to_arrow()
    rows = run_pileup("counts", *three_samples.bams, "-f", three_samples.fasta, "--by", "XZ").rows
    table = found.to_arrow().to_pylist()
    assert rows == [
        list(table[0]),
        *(["." if v is None else str(v) for v in row.values()] for row in table),
    ]


def test_a_missing_or_damaged_column():
    found = pileup.read_counts_by(GROUPS, "RG", mpileup_flags="--output-extra RG", region="v:1-1")
    assert (found.groups, found.depth.tolist()) == (("tumour", "normal", None), [6, 5, 1])
    with pytest.raises(pileup.PileupError, match=r"--output-extra CB.*extra1"):
        pileup.read_counts_by(GROUPS, "CB")
    text = io.BytesIO(b"c\t1\tA\t2\t..\tII\tx,y\nc\t2\tA\t2\t..\tII\tx,y,z\n")
    with pytest.raises(pileup.PileupError, match="RG column") as raised:
        pileup.read_counts_by(text, "RG", mpileup_flags="--output-extra RG")
    assert (raised.value.line, raised.value.column) == (2, 7)
    assert pileup.read_counts_by(io.BytesIO(b""), "RG").groups == ()


@pytest.mark.parametrize(
    "key", [slice(650, 760), slice(None, None, -7), [900, 3, 3, -1], [], 5, "mask"], ids=str
)
def test_selecting_equals_reading_those_lines(key, three_samples):
    path = three_samples.mpileup(*TAGS.split())
    lines = np.array(path.read_bytes().splitlines(keepends=True), object)
    key = np.arange(len(lines)) % 3 == 0 if key == "mask" else key
    text = b"".join(lines[[key] if isinstance(key, int) else key])
    options = {"mpileup_flags": TAGS, "min_base_quality": 20, "samples": list("abc")}
    for read in (
        lambda source: pileup.read_counts(source, indels=True, qualities=True, **options),
        lambda source: pileup.read_calls(source, **options),
        lambda source: pileup.read_counts_by(source, "XZ", **options),
    ):
        chosen, expected = read(path)[key], read(io.BytesIO(text))
        assert (type(chosen), chosen.contigs) == (type(expected), expected.contigs)
        assert chosen.to_arrow().to_pylist() == expected.to_arrow().to_pylist()


def test_selecting_keeps_consensus_columns_and_refuses_other_keys():
    counts = pileup.read_counts(Path(__file__).parents[1] / "stored" / "consensus.pileup")
    assert_array_equal(counts[5:9].consensus.quality, counts.consensus.quality[5:9])
    for key, error in (
        (counts.depth > 1, IndexError),
        ([len(counts)], IndexError),
        ((0, 0), IndexError),
        ("pos", TypeError),
    ):
        with pytest.raises(error):
            counts[key]


def test_ref_allele(one_sample):
    counts = pileup.read_counts(one_sample.mpileup())
    bases = [site.ref.upper() for site in one_sample.sites()]
    assert [ALLELES[i] for i in counts.ref_allele] == [b if b in "ACGT" else "N" for b in bases]
