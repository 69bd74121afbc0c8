"""iVar's table: its counts, its codons, and the GFF3 files behind those."""

import gzip
import math
import os
import random
import shutil
import subprocess
from pathlib import Path

import pytest

import pileup
from tests.analysis.helpers import LEGACY, line, source
from tests.analysis.sam_cases import pileup_of, read, without_gap
from tests.genomes import Change
from tests.simulate import write_fasta

HEADER = (
    "REGION POS REF ALT REF_DP REF_RV REF_QUAL ALT_DP ALT_RV ALT_QUAL ALT_FREQ TOTAL_DP PVAL PASS "
    "GFF_FEATURE REF_CODON REF_AA ALT_CODON ALT_AA POS_AA"
)
GENOME = "".join(random.Random(1).choices("ACGT", k=60))
COMPLEMENT = dict(zip("ACGT", "TGCA", strict=True))
CODONS = """A GCA GCC GCG GCT, C TGC TGT, D GAC GAT, E GAA GAG, F TTC TTT, G GGA GGC GGG GGT,
H CAC CAT, I ATA ATC ATT, K AAA AAG, L CTA CTC CTG CTT TTA TTG, M ATG, N AAC AAT,
P CCA CCC CCG CCT, Q CAA CAG, R AGA AGG CGA CGC CGG CGT, S AGC AGT TCA TCC TCG TCT,
T ACA ACC ACG ACT, V GTA GTC GTG GTT, W TGG, Y TAC TAT, * TAA TAG TGA"""
AMINO_ACIDS = {codon: acid for acid, *own in map(str.split, CODONS.split(",")) for codon in own}


def rows_of(*lines, **options):
    return list(pileup.iter_variant_rows(source(*lines), **options))


def test_the_text_has_ivars_columns(run_pileup):
    text = "c\t7\ta\t14\t..,,,.-2GT,-2gt.+1C,+1c,+1cTTt*\tIIIIIIIII55?@I\n"
    found = run_pileup("variants", "--table", stdin=text)
    header, *rows = (row.split("\t") for row in found.stdout.splitlines())
    assert " ".join(header) == HEADER
    # Three reads against no error among 13: 13 * 12 * 11 / (26 * 25 * 24).
    assert " ".join(rows[0]) == "c 7 A T 10 6 38 3 1 27 0.230769 13 0.11 TRUE" + " NA" * 6
    assert [row[3:4] + row[7:10] for row in rows[1:]] == [
        ["+C", "3", "2", "20"],
        ["-GT", "2", "1", "20"],
    ]


def test_the_p_value_is_fishers():
    (row,) = rows_of(line(1, "A", "Tt" * 10 + ".," * 140, quality="5"))
    tables = [math.comb(300, k) * math.comb(300, 23 - k) for k in range(24)]
    assert pytest.approx(sum(tables[20:]) / sum(tables)) == row.PVAL


def test_each_sample_and_allele_has_its_own_row_and_filters(run_pileup):
    text = line(1, "A", "Tt" * 6 + ".," * 20 + "G" * 14, "T" + ".," * 20, "Gg" * 9, "TT")
    rows = rows_of(text, samples=list("abcd"))
    assert [(r.SAMPLE, r.ALT, r.ALT_DP, r.PASS) for r in rows] == [
        ("a", "G", 14, False),
        ("a", "T", 12, True),
        ("c", "G", 18, True),
    ]
    assert rows_of(text, samples=list("abcd"), pass_only=True) == rows[1:]
    written = run_pileup("variants", "--table", "--samples=a,b,c,d", stdin=text).stdout
    assert [row.split("\t")[20] for row in written.splitlines()] == ["SAMPLE", "a", "a", "c"]


def test_indels_of_one_record_lose_what_they_share():
    text = line(1, "C", ".-4AGTA" * 5 + ".-1A" * 4 + ".+2TT" * 3 + ".+1T-2AG" * 2 + "." * 6)
    assert [(r.REF, r.ALT, r.REF_DP, r.ALT_DP, r.TOTAL_DP) for r in rows_of(text)] == [
        ("C", alt, 6, reads, 20)
        for alt, reads in [("-AGTA", 5), ("-A", 4), ("+TT", 3), ("+T", 2), ("-AG", 2)]
    ]


def test_mean_qualities_are_of_the_calls_that_count(tmp_path):
    text = "c\t1\tA\t12\t.....,TTTTtt\tIIII?#II55##\n"
    (row,) = rows_of(text, min_base_quality=20, min_depth=1)
    assert (row.REF_DP, row.REF_QUAL, row.ALT_DP, row.ALT_QUAL) == (5, 38, 4, 30)
    deletion, snv = Change(45, 4, ""), Change(45, 1, "T")
    reads = [read(0, 90, deletion)] * 6 + [read(0, 90, snv, quality=25)] * 6
    path = pileup_of(tmp_path, reads + [without_gap(0, 50, deletion, True)] * 3)
    assert [(r.ALT_DP, r.ALT_QUAL) for r in pileup.iter_variant_rows(path) if r.POS == 46] == [
        (6, 25)
    ]


def test_info_has_the_fraction_over_all_samples(run_pileup):
    text = line(1, "A", "T" * 6 + "G" * 4, "T" * 4 + "." * 26) + line(2, "A", ".+1C" * 10, "." * 20)
    rows = run_pileup("variants", stdin=text).stdout.splitlines()
    assert [row.split("\t")[7] for row in rows[-2:]] == ["DP=40;AF=0.25,0.1", "DP=30;AF=0.3333"]
    assert any(row.startswith("##INFO=<ID=AF,Number=A,Type=Float") for row in rows)
    assert "\tDP=10;AF=0.5\t" in run_pileup("variants", stdin=LEGACY).stdout


def gff(*features, chrom="c"):
    """Each feature is its type, start, end, strand, phase and attributes."""
    rows = (feature.split(" ", 5) for feature in features)
    return "##gff-version 3\n" + "".join(
        "\t".join([chrom, "x", *row[:3], ".", *row[3:]]) + "\n" for row in rows
    )


@pytest.fixture
def annotate(tmp_path):
    """Give the codon columns of every possible SNV of the genome."""
    write_fasta(tmp_path / "ref.fa", {"c": GENOME, "MT": GENOME})
    every_snv = [line(pos, ref, "ACGT" * 5) for pos, ref in enumerate(GENOME, 1)]

    def run(text, lines=every_snv):
        path = tmp_path / "genes.gff"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        rows = rows_of(*lines, gff=path, reference=tmp_path / "ref.fa")
        return sorted((r.POS, r.ALT, *r[14:20]) for r in rows if r.GFF_FEATURE and r.REF_CODON)

    run.rows = lambda *lines: rows_of(
        *lines, gff=tmp_path / "genes.gff", reference=tmp_path / "ref.fa"
    )
    return run


def up(start, end):
    return list(range(start, end + 1))


def down(start, end):
    return [-pos for pos in range(end, start - 1, -1)]


def expected(amino_acids=AMINO_ACIDS, **proteins):
    """Take each protein's positions from its first codon on, negative for the minus strand."""

    def base(pos, changes):
        if isinstance(pos, str):
            return pos
        found = changes.get(abs(pos), GENOME[abs(pos) - 1])
        return found if pos > 0 else COMPLEMENT[found]

    rows = []
    for name, positions in proteins.items():
        for number in range(len(positions) // 3):
            codon = positions[3 * number :][:3]
            for pos in (abs(pos) for pos in codon if not isinstance(pos, str)):
                for alt in "ACGT".replace(GENOME[pos - 1], ""):
                    old, new = ("".join(base(p, c) for p in codon) for c in ({}, {pos: alt}))
                    rows.append(
                        (pos, alt, name, old, amino_acids[old], new, amino_acids[new], number + 1)
                    )
    return sorted(rows)


CIRCLE = "region 1 60 + . ID=r;Is_circular=true"
CASES = {
    "overlapping frames": (
        ["gene 1 60 + . ID=g", "CDS 4 33 + 0 ID=a;Parent=g", "CDS 20 49 + . ID=b;Parent=g"],
        {"a": up(4, 33), "b": up(20, 49)},
    ),
    "minus strand": (["CDS 4 33 - 0 ID=a"], {"a": down(4, 33)}),
    "phases": (["CDS 4 33 + 1 ID=a", "CDS 4 33 - 2 ID=b"], {"a": up(5, 33), "b": down(4, 31)}),
    "spliced": (["CDS 3 12 + 0 ID=a", "CDS 30 40 + 2 ID=a"], {"a": up(3, 12) + up(30, 40)}),
    "minus, as NCBI": (
        ["CDS 30 40 - 0 ID=a", "CDS 3 12 - 1 ID=a"],
        {"a": down(30, 40) + down(3, 12)},
    ),
    "minus, as Ensembl": (
        ["CDS 3 12 - 1 ID=a;Parent=t", "CDS 30 40 - 0 ID=a;Parent=t"],
        {"a": down(30, 40) + down(3, 12)},
    ),
    "ribosomal slip": (
        [
            "CDS 4 21 + 0 ID=ab;Parent=g",
            "CDS 21 50 + 0 ID=ab;Parent=g",
            "CDS 4 27 + 0 ID=a;Parent=g",
        ],
        {"ab": up(4, 21) + up(21, 50), "a": up(4, 27)},
    ),
    "an ID for each part": (
        ["CDS 3 12 + 0 ID=t.1;Parent=t", "CDS 30 40 + 2 ID=t.2;Parent=t", "mRNA 1 50 + . ID=t"],
        {"t": up(3, 12) + up(30, 40)},
    ),
    "no IDs, and two parents": (
        ["CDS 3 12 + 0 Parent=t,u", "CDS 30 40 + 2 Parent=t", "CDS 45 49 + 2 Parent=u"],
        {"t": up(3, 12) + up(30, 40), "u": up(3, 12) + up(45, 49)},
    ),
    "two proteins of one mRNA": (
        ["mRNA 1 60 + . ID=t", "CDS 4 33 + 0 ID=a;Parent=t", "CDS 20 49 + 0 ID=b;Parent=t"],
        {"a": up(4, 33), "b": up(20, 49)},
    ),
    "past the origin": (
        [CIRCLE, "CDS 51 68 + 0 ID=a", "CDS 51 68 - 0 ID=b"],
        {"a": up(51, 60) + up(1, 8), "b": down(1, 8) + down(51, 60)},
    ),
    "cut at the origin": (
        [CIRCLE, "CDS 1 8 - 0 ID=a", "CDS 51 60 - 1 ID=a"],
        {"a": down(1, 8) + down(51, 60)},
    ),
    "listed across the origin": (
        ["CDS 51 60 + 0 ID=a", "CDS 1 8 + 2 ID=a"],
        {"a": up(51, 60) + up(1, 8)},
    ),
    "filling a segment": (["CDS 1 8 + 0 ID=a", "CDS 51 60 + 1 ID=a"], {"a": up(1, 8) + up(51, 60)}),
    "trans-spliced": (["CDS 30 40 - 0 ID=a", "CDS 3 12 + 1 ID=a"], {"a": down(30, 40) + up(3, 12)}),
    "numbered parts": (
        ["CDS 3 12 + 1 ID=a;part=2", "CDS 30 40 + 0 ID=a;part=1"],
        {"a": up(30, 40) + up(3, 12)},
    ),
    "edited": (
        ["CDS 2 27 + 0 ID=a;EditPosition=9;EditSequence=A"],
        {"a": [*up(2, 8), "A", *up(9, 27)]},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_codons(case, annotate):
    features, proteins = CASES[case]
    assert annotate(gff(*features)) == expected(**proteins)


def test_the_genetic_code_is_the_files(annotate):
    code = AMINO_ACIDS | {"AGA": "*", "AGG": "*", "ATA": "M", "TGA": "W"}
    found = annotate(gff("CDS 1 60 + 0 ID=a;transl_table=2"))
    assert found == expected(code, a=up(1, 60)) != expected(a=up(1, 60))


def test_rows_without_a_codon(annotate):
    annotate(gff("CDS 11 20 + 1 ID=a"))

    def features(pos, call):
        (row,) = annotate.rows(line(pos, GENOME[pos - 1], call * 10))
        assert row[15:20] == (None,) * 5
        return row.GFF_FEATURE

    def snv(pos):
        return features(pos, COMPLEMENT[GENOME[pos - 1]])

    def deletion(pos):
        return features(pos, f".-2{GENOME[pos : pos + 2]}")

    assert [snv(pos) for pos in (10, 11, 21)] == [None, "a", None]
    assert [features(pos, ".+1N") for pos in (10, 11, 19, 20)] == [None, "a", "a", None]
    assert [deletion(pos) for pos in (8, 9, 19, 20)] == [None, "a", "a", None]


PLAIN = gff("gene 1 60 + . ID=g", "CDS 3 12 + 0 ID=a;Note=x y, z", "CDS 30 40 + 2 ID=a")
SAVED = {
    "gzip": gzip.compress(PLAIN.encode()),
    "Windows": ("\ufeff" + PLAIN.replace("\n", "\r\n")).encode(),
    "UTF-16": PLAIN.encode("utf-16"),
    "spaces": PLAIN.replace("\t", "   "),
    "quotes": PLAIN.replace("ID=a;Note=x y, z", '"ID=a;Note=x y, z"').replace("\t+", '\t"+"'),
    "with its genome": f"{PLAIN}###\n\n##FASTA\n>c\n{GENOME}\n",
    "twice": PLAIN * 2,
    "escaped contig": PLAIN.replace("\nc\t", "\n%63\t"),
    "no last newline": PLAIN.rstrip(),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(form, annotate):
    assert annotate(SAVED[form]) == expected(a=up(3, 12) + up(30, 40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (gff("CDS 1 9 + 0 ID=a", chrom="NC_1"), "none of its contigs, such as 'NC_1'.* has 'c'"),
        (gff("gene 1 9 + . ID=a"), "no feature of the type CDS"),
        (gff("CDS 1 61 + 0 ID=a"), "gff:2: the CDS ends at 61, but 'c' has 60"),
        (gff("CDS 9 1 + 0 ID=a"), "gff:2: .*start <= end"),
        (gff("CDS x 9 + 0 ID=a"), "gff:2: the start"),
        (gff("CDS 1 9 . 0 ID=a"), "gff:2: the strand"),
        (gff("CDS 1 9 + 3 ID=a"), "gff:2: the phase"),
        (gff("CDS 1 9 + 0 ID=a;transl_table=7"), "gff:2: transl_table"),
        (gff("CDS 1 9 + 0 ID=a;EditPosition=3"), "gff:2: an edit needs"),
        (gff('CDS 1 9 + 0 gene_id "a"; transcript_id "b";'), "gff:2: this is GTF"),
        (PLAIN + "c\tx\tCDS\t4", "gff:5: expected the 9"),
        ("c\t0\t9\ta\t0\t+\n", "gff:1: expected the 9"),
    ],
)
def test_a_bad_gff_file_is_refused(text, message, annotate):
    with pytest.raises(pileup.PileupError, match=message):
        annotate(text)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (gff("CDS 1 9 + 0 ID=b", chrom="other"), "the reference lacks are left out: 'other'"),
        (gff("CDS 1 9 + 0 ID=b", chrom="MT"), "no transl_table.*'b' \\(line 5\\)"),
        ("", "a phase that the parts before it contradict.*'a' \\(line 3\\)"),
    ],
)
def test_a_doubtful_gff_file_gives_a_warning(more, message, annotate):
    text = gff("CDS 3 12 + 0 ID=a", f"CDS 30 40 + {2 if more else 0} ID=a") + more
    with pytest.warns(pileup.PileupWarning, match=message):
        assert annotate(text) == expected(a=up(3, 12) + up(30, 40))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--gff x.gff", "add --table"),
        ("--table --gff x.gff", "need the reference"),
        ("--table -o x.vcf", "cannot write a .vcf"),
        ("--table --min-genotype-frequency 0.1", "no genotypes"),
    ],
)
def test_options_that_do_not_fit(flags, message, run_pileup, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = run_pileup("variants", *flags.split(), stdin=line(1, "A", "T" * 10))
    assert (found.status, message in found.stderr) == (2, True)


def test_a_legacy_file_has_no_table():
    with pytest.raises(pileup.PileupError, match="write a VCF"):
        rows_of(LEGACY)


@pytest.mark.unsanitized
@pytest.mark.skipif(
    not (os.environ.get("PILEUP_REAL_READS") and shutil.which("ivar")),
    reason="it needs ivar and PILEUP_REAL_READS",
)
def test_snvs_of_real_amplicons_are_ivars(run_pileup, tmp_path):
    real = Path(os.environ["PILEUP_REAL_READS"]).resolve()
    fasta, genes = shutil.copyfile(real / "amplicons.fa", tmp_path / "ref.fa"), tmp_path / "x.gff"
    features = "CDS 21563 25384 + 0 ID=S", "CDS 23000 23998 + 0 ID=other"
    genes.write_text(gff(*features, chrom=fasta.read_text().split()[0][1:]))
    reads = [real / "amplicons.bam", "-f", fasta, "-A", "-r", "g:20000-26000"]
    text = run_pileup("mpileup", *reads, "-B", "-Q0", "-d0").stdout_bytes
    ivar = ["ivar", "variants", "-p", tmp_path / "ivar", "-m", "10", "-r", fasta, "-g", genes]
    subprocess.run(ivar, input=text, check=True)
    flags = ["-Q20", "--min-frequency=0.03", "--min-alt-reads=1", "--table", "--gff", genes]
    ours, theirs = (
        [row[:12] + row[14:19] for row in map(str.split, table.splitlines()) if row[3].isalpha()]
        for table in (
            run_pileup("variants", *reads, *flags).stdout,
            (tmp_path / "ivar.tsv").read_text(),
        )
    )
    assert ours == theirs
    assert sum(row[12] == "S" for row in ours) > 5


@pytest.mark.parametrize("indel", ["+2GT", "-1C"])
def test_the_reference_quality_of_an_indel_is_not_that_of_its_own_reads(indel):
    (row,) = rows_of(f"c\t1\tA\t12\t{f'.{indel}' * 12}\t{'I' * 12}\n")
    assert (row.REF_DP, row.REF_QUAL) == (0, 0)
    (row,) = rows_of(f"c\t1\tA\t12\t{f'.{indel}' * 10}.,\t{'I' * 10}5?\n")
    assert (row.REF_DP, row.REF_QUAL) == (2, 25)
