"""The lines are those of samtools 1.24, whatever the options, the file's form and the threads."""

import gzip
import os
import random
import shutil
from pathlib import Path

import pytest

import pileup
from tests.alignments.helpers import (
    PLAIN,
    as_bam,
    assert_same_lines,
    lines_within,
    one_run,
    write_bam,
)
from tests.alignments.random_reads import Read, random_genome, random_reads, write_fasta, write_sam
from tests.expected import assert_counts_equal
from tests.oracle import samtools

OPTIONS = [
    *(
        "-Q13",
        "-B",
        "-E",
        "-Q0",
        "-B -Q20",
        "-d5",
        "-B -d12 -Q0",
        "-x",
        "-A",
        "-B -6",
        "-a",
        "-aa",
        "-C50",
    ),
    *(
        "-B -C11 -q5",
        "-q10",
        "--ff 0",
        "--ff 0x410",
        "--rf REVERSE,read1",
        "-M -Q0",
        "-M",
        "-sO",
        "-R",
    ),
    "--output-BP-5 --output-QNAME -Q0",
    "--output-extra RLEN,QNAME,FLAG,RNAME,POS,MAPQ,RNEXT,PNEXT -s",
    "--output-extra XI,XF,XZ,XA,XB,XH,RG",
    "--output-extra XI,POS --output-sep ; --output-empty - -aa",
    *("--no-output-ins --no-output-del -M", "--no-output-ins --no-output-ins --reverse-del"),
    *("--no-output-del --no-output-del", "--no-output-ins-mods -M", "--no-output-ends"),
    "--ignore-overlaps --min-bq=1 --count-orph -BaQ3",
]


@pytest.mark.parametrize("flags", OPTIONS)
def test_every_option(awkward, mpileup, any_kernel, flags):
    bams, fasta = awkward
    words = [*flags.split(), "-f", fasta, *bams]
    assert_same_lines(mpileup(*words), one_run(*words))


def test_read_groups_lists_and_indexes(awkward, mpileup, tmp_path):
    bams, _ = awkward
    (groups := tmp_path / "groups").write_text("other a\n")
    (listed := tmp_path / "list").write_text("".join(f"{bam}\n\n" for bam in bams))
    assert_same_lines(mpileup("-G", groups, "-b", listed), one_run("-G", groups, *bams))

    copies = [shutil.copy2(bam, tmp_path) for bam in bams]
    given = ["-X", *copies, *(f"{bam}.bai" for bam in bams)]
    assert mpileup("-rchr2", *given) == one_run("-rchr2", *bams)
    assert b"".join(mpileup(*given, "--part", f"{n}/2") for n in (1, 2)) == one_run(*bams)


@pytest.mark.parametrize("seed", range(12))
def test_random_reads_options_and_windows(mpileup, block_size, tmp_path, seed):
    draw, genome = random.Random(seed), random_genome(seed)
    fasta = write_fasta(tmp_path / "ref.fa", genome)
    sams = [
        write_sam(
            tmp_path / f"{number}.sam", genome, random_reads(9 * seed + number, genome, count)
        )
        for number, count in enumerate(draw.choice([[400], [20], [150, 60, 5]]))
    ]
    for files in (sams, [as_bam(sam, index=False) for sam in sams]):
        flags = " ".join(
            draw.sample([o for o in OPTIONS if "-E" not in o and "-6" not in o], 3)
        ).split()
        flags += draw.choice([[], ["-f", fasta], ["-f", fasta]])
        block_size(draw.choice([300, 5000, 2**20]))
        assert_same_lines(mpileup(*flags, *files, "-@3"), one_run(*flags, *files))


def test_long_reads(mpileup, any_kernel, block_size, tmp_path):
    """They have their own BAQ model, wide bands, and records that span blocks and windows."""
    genome = random_genome(1, {"long": 9000})
    fasta = write_fasta(tmp_path / "ref.fa", genome)
    reads = random_reads(1, genome, 10, is_odd=False, longest_run=1500)
    bases = genome["long"].upper()
    reads.append(
        Read("wide", 0, "long", 11, "1500M60D1500M", bases[10:1510] + bases[1570:3070], "5" * 3000)
    )
    bam = as_bam(write_sam(tmp_path / "long.sam", genome, reads))
    block_size(3000)
    assert_same_lines(mpileup("-MQ3", "-f", fasta, bam), one_run("-MQ3", "-f", fasta, bam))


def test_a_cigar_in_a_tag_and_reads_without_a_sequence(mpileup, tmp_path):
    text = "@SQ|SN:c|LN:90000\n"
    text += f"long|0|c|1|60|{'1M1D' * 33000}1M|*|0|0|{'A' * 33001}|*\n"
    text += "blank|16|c|5|60|3M2I1M2D2M|*|0|0|*|*\nclipped|0|c|6|60|4S|*|0|0|ACGT|*\n"
    bam = write_bam(tmp_path / "a.bam", text)
    assert b"CGBI" in gzip.decompress(bam.read_bytes())
    for flags in (["-Q0", "-O", "--output-BP-5"], []):
        assert_same_lines(mpileup(*flags, bam), one_run(*flags, bam))


@pytest.mark.parametrize("form", ["sam", "sam.gz", "gzip", "plain bam", "no index", "csi", "stdin"])
def test_every_form_of_file(awkward, mpileup, tmp_path, form):
    (bam, _), fasta = awkward
    path = tmp_path / "reads"
    if form.startswith("sam"):
        samtools("view", "-h", "--no-PG", "-O", form, "-o", path, bam)
    elif form in ("gzip", "plain bam"):
        plain = gzip.decompress(bam.read_bytes())
        path.write_bytes(gzip.compress(plain) if form == "gzip" else plain)
    else:
        shutil.copy(bam, path)
    if form in ("sam.gz", "csi"):
        samtools("index", "-c", path)
    whole = one_run("-f", fasta, bam)
    source, stdin = ("-", path.read_bytes()) if form == "stdin" else (path, b"")
    assert_same_lines(mpileup(source, "-f", fasta, "-@3", stdin=stdin), whole)
    part = mpileup(source, "-f", fasta, "-rchr2:40-170", stdin=stdin)
    assert_same_lines(part, lines_within(whole, [("chr2", 40, 170)]))


@pytest.mark.parametrize(
    "name", ["ebola", "amplicons", "hifi", "nanopore_r10", "nanopore_old", "na12878"]
)
def test_real_reads(mpileup, name, tmp_path):
    if not (folder := os.environ.get("PILEUP_REAL_READS")):
        pytest.skip("PILEUP_REAL_READS is not set")
    bam, fasta = Path(folder, f"{name}.bam"), Path(folder, f"{name}.fa")
    # samtools writes an index beside its reference, so it gets a copy.
    reference = ["-f", shutil.copyfile(fasta, tmp_path / "ref.fa")] if fasta.exists() else []
    words = [*reference, *["-B"] * (name != "ebola"), "-s", bam]
    assert_same_lines(mpileup(*words), one_run(*words))


def test_counts_are_those_of_the_alignments(three_samples):
    limits = {"min_base_quality": 20, "min_mapping_quality": 30}
    counts = pileup.read_counts(three_samples.bams, reference=three_samples.fasta, **limits)
    assert_counts_equal(counts, three_samples.counts(**limits))
    assert counts.samples == ("sample1", "sample2", "sample3")
    bare = pileup.read_counts(three_samples.bams)
    assert_counts_equal(bare, three_samples.counts(reference=False))


@pytest.mark.parametrize(
    "command",
    [
        "counts",
        "calls",
        "consensus",
        "variants",
        "sync",
        "acgt",
        "readcounts --style iarc",
        "filter",
    ],
)
def test_commands_agree_with_their_result_on_the_pileup(one_sample, run_pileup, command):
    ours = run_pileup(*command.split(), one_sample.bams[0], "--reference", one_sample.fasta)
    theirs = run_pileup(*command.split(), one_sample.mpileup(), "--reference", one_sample.fasta)
    assert (ours.status, theirs.status) == (0, 0)
    assert len(ours.stdout) > 500
    assert ours.stdout == theirs.stdout


def test_output_is_compressed_as_its_name_says(awkward, mpileup, tmp_path):
    assert mpileup(*PLAIN, awkward[0][0], "-o", tmp_path / "out.gz") == b""
    assert gzip.decompress((tmp_path / "out.gz").read_bytes()) == one_run(*PLAIN, awkward[0][0])


@pytest.mark.unsanitized
def test_a_dask_cluster(three_samples):
    distributed = pytest.importorskip("dask.distributed")
    arguments = {"reference": three_samples.fasta, "partition_bytes": 3000}
    with distributed.Client(
        n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"
    ):
        lazy = pileup.read_dask(three_samples.bams, **arguments)
        frame = lazy.compute()
    assert lazy.npartitions > 2
    assert frame["A"].tolist() == three_samples.counts().alleles[..., 0].sum(-1).ravel().tolist()
