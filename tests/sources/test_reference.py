"""`reference=` on pileup text."""

import gzip

import pytest

import pileup
from tests.expected import assert_counts_equal
from tests.oracle import bgzip

FORMS = {
    "wrapped": lambda text: text,
    "one line": lambda text: b"".join(
        b">%b\n%b\n" % (part.split()[0], b"".join(part.split()[1:]))
        for part in text.split(b">")[1:]
    ),
    "windows": lambda text: b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n").rstrip(),
    "uneven": lambda text: text.replace(b"AC", b"A\nC").replace(b">chr2", b"\n>chr2 a note"),
    "gzip": gzip.compress,
    "bgzf": lambda text: text,
}


@pytest.mark.parametrize("form", FORMS)
def test_filling_in_gives_the_file_made_with_it(three_samples, run_pileup, tmp_path, form):
    fasta = tmp_path / "ref"
    if form == "bgzf":
        bgzip(three_samples.fasta, fasta)
    else:
        fasta.write_bytes(FORMS[form](three_samples.fasta.read_bytes()))
    bare = three_samples.mpileup(reference=False)
    assert_counts_equal(pileup.read_counts(bare, reference=fasta), three_samples.counts())
    assert (
        run_pileup("filter", bare, "-f", fasta).stdout_bytes == three_samples.mpileup().read_bytes()
    )
    assert list(tmp_path.iterdir()) == [fasta]


def test_another_reference_is_an_error(one_sample, three_samples):
    assert len(pileup.read_counts(one_sample.mpileup(), reference=one_sample.fasta)) == 1000
    with pytest.raises(pileup.PileupError, match=r"chr1:\d+ is . here but . in the reference"):
        pileup.read_counts(one_sample.mpileup(), reference=three_samples.fasta)
