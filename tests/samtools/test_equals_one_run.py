"""However the work is cut, the lines are those of one run of samtools."""

import re
import shutil

import pysam
import pytest

import pileup
from pileup._samtools.children import Children
from tests.expected import assert_counts_equal
from tests.samtools.helpers import PLAIN, lines_within, one_run

pytestmark = pytest.mark.unsanitized

FLAGS = {
    "default": PLAIN,
    "samtools' defaults": ["-Q13"],
    "-a": [*PLAIN, "-a"],
    "-aa": ["-B", "-aa"],
    "depth cap": ["-B", "-Q0", "-d12"],
    "columns": [*PLAIN, "-s", "-O", "--output-QNAME", "-q20"],
}
INTERVALS = [("chr1", 1, 3), ("chr1", 400, 431), ("chr1", 440, 1700), ("chr2", 333, 334)]


def filtered(run_pileup, *arguments, flags=PLAIN, **keywords):
    result = run_pileup("filter", *arguments, f"--mpileup-flags={' '.join(flags)}", **keywords)
    assert (result.status, result.stderr) == (0, "")
    return result.stdout_bytes


@pytest.mark.parametrize("flags", FLAGS.values(), ids=FLAGS)
def test_threads_regions_and_parts(either_samtools, awkward, run_pileup, monkeypatch, flags):
    bams, fasta = awkward
    whole = one_run(*flags, "-f", fasta, *bams)

    # Old samtools give a contig that has no reads the reference bases of another.
    bases = iter(b"".join(fasta.read_bytes().split(b">")[2].split()[1:]))
    whole = re.sub(rb"(?m)^(empty\t\d+\t).", lambda found: b"%b%c" % (found[1], next(bases)), whole)

    def ours(*more):
        return filtered(run_pileup, *bams, "-f", fasta, *more, flags=flags)

    assert ours("-@1").count(b"\n") == whole.count(b"\n")
    monkeypatch.setattr("pileup._samtools.alignments.LONGEST_CONTIG_LOADED", 0)
    assert ours("-@1") == whole
    assert ours("-@4") == whole
    assert b"".join(ours("--part", f"{n}/3") for n in (1, 2, 3)) == whole
    regions = [f"-r{contig}:{low}-{high}" for contig, low, high in INTERVALS]
    assert ours(*regions) == lines_within(whole, INTERVALS)
    assert ours(regions[2]) == lines_within(whole, INTERVALS[2:3])


def test_a_cut_at_every_position_of_a_stretch(awkward, run_pileup, tmp_path):
    """Mates change the quality that a gap shows, and cuts fall inside indels."""
    bams, fasta = awkward
    whole = one_run(*PLAIN, "-f", fasta, bams[0])
    for step in (0, 1, 2):
        sites = [("chr1", pos, pos) for pos in range(100 + step, 2400, 97)]
        (tmp_path / "sites").write_text("".join(f"{c}\t{pos}\n" for c, pos, _ in sites))
        ours = filtered(run_pileup, bams[0], "-f", fasta, "-l", tmp_path / "sites")
        assert ours == lines_within(whole, sites)


def test_the_work_is_really_cut(awkward, monkeypatch):
    commands = []
    run = Children.run
    monkeypatch.setattr(Children, "run", lambda s, w, *a: commands.append(w[0]) or run(s, w, *a))
    pileup.read_counts(awkward[0], threads=4)
    assert commands.count("mpileup") >= 4


@pytest.mark.parametrize(
    "form", ["cram", "sam", "sam.gz", "no index", "csi", "stdin", "cram stdin"]
)
def test_every_form_of_file(either_samtools, awkward, run_pileup, tmp_path, form):
    (bam, _), fasta = awkward
    path = tmp_path / "reads"
    if form.startswith(("cram", "sam")):
        words = ["-h", "-O", form.split()[0], "-T", str(fasta), "-o", str(path), str(bam)]
        pysam.view(*words, catch_stdout=False)
    else:
        shutil.copy(bam, path)
    if form in ("cram", "csi"):
        pysam.index(*["-c"] * (form == "csi"), str(path))
    whole = one_run(*PLAIN, "-f", fasta, path)
    source, stdin = ("-", path.read_bytes()) if "stdin" in form else (path, b"")
    assert filtered(run_pileup, source, "-f", fasta, "-@3", stdin=stdin) == whole
    part = filtered(run_pileup, source, "-f", fasta, "-rchr1:440-1700", stdin=stdin)
    assert part == lines_within(whole, INTERVALS[2:3])


def test_counts_are_those_of_the_alignments(either_samtools, three_samples):
    limits = {"min_base_quality": 20, "min_mapping_quality": 30}
    counts = pileup.read_counts(three_samples.bams, reference=three_samples.fasta, **limits)
    assert_counts_equal(counts, three_samples.counts(**limits))
    assert counts.samples == ("sample1", "sample2", "sample3")
    bare = pileup.read_counts(three_samples.bams)
    assert_counts_equal(bare, three_samples.counts(reference=False))


@pytest.mark.parametrize(
    "command",
    ["counts", "calls", "consensus", "variants", "sync", "acgt", "readcounts --style iarc"],
)
def test_commands_agree_with_their_result_on_the_pileup(one_sample, run_pileup, command):
    ours = run_pileup(*command.split(), one_sample.bams[0], "--reference", one_sample.fasta)
    theirs = run_pileup(*command.split(), one_sample.mpileup(), "--reference", one_sample.fasta)
    assert (ours.status, theirs.status) == (0, 0)
    assert len(ours.stdout) > 500
    assert ours.stdout == theirs.stdout


def test_a_dask_cluster(three_samples):
    from dask.distributed import Client

    arguments = {"reference": three_samples.fasta, "partition_bytes": 3000}
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"):
        lazy = pileup.read_dask(three_samples.bams, **arguments)
        frame = lazy.compute()
    assert lazy.npartitions > 2
    assert frame["A"].tolist() == three_samples.counts().alleles[..., 0].sum(-1).ravel().tolist()
