"""Check an installed pileup, on any platform. Needs nothing but the package's own requirements."""

import gzip
import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pileup

CHECKOUT = Path(__file__).resolve().parent.parent
EXAMPLE = CHECKOUT / "examples" / "example.pileup"

sys.path.append(str(CHECKOUT))

from tests import reference  # noqa: E402
from tests.expected import assert_counts_equal  # noqa: E402


def check_files() -> None:
    package = Path(pileup.__file__).resolve().parent
    assert package != CHECKOUT / "pileup", "this is the checkout, not an installed package"
    assert (package / "py.typed").exists()
    for source in (CHECKOUT / "pileup").rglob("*.pyx"):
        stub = package / source.relative_to(CHECKOUT / "pileup").with_suffix(".pyi")
        assert stub.exists(), f"{stub} is missing"


def check_library() -> None:
    for quality in (0, 20):
        expected = reference.read_counts(EXAMPLE, min_base_quality=quality)
        assert_counts_equal(pileup.read_counts(EXAMPLE, min_base_quality=quality), expected)
    assert sum(site.samples[0].depth for site in pileup.open(EXAMPLE)) == expected.depth[:, 0].sum()
    assert len(pileup.read_calls(EXAMPLE).base) == expected.depth.sum()
    bams, fasta = [EXAMPLE.with_name(f"{name}.bam") for name in "ab"], EXAMPLE.with_name("ref.fa")
    counts = pileup.read_counts(bams, reference=fasta, min_base_quality=quality)
    assert (counts.alleles.sum(axis=2) == expected.alleles.sum(axis=2)).all()


def check_command() -> None:
    """Compressed bytes in and exact bytes out, which a text-mode stream would spoil."""
    expected = reference.read_counts(EXAMPLE)
    command = [Path(sysconfig.get_path("scripts")) / "pileup", "counts"]
    for kernel in pileup.kernels():
        table = subprocess.run(
            command,
            input=gzip.compress(EXAMPLE.read_bytes()),
            stdout=subprocess.PIPE,
            env={**os.environ, "PILEUP_KERNEL": kernel},
            check=True,
        ).stdout
        assert b"\r" not in table
        alleles = [list(map(int, row.split(b"\t")[5:12])) for row in table.splitlines()[1:]]
        assert alleles == expected.alleles.sum(axis=2).reshape(-1, 7).tolist(), kernel
    with tempfile.TemporaryDirectory() as directory:
        output = Path(directory) / "counts.tsv.gz"
        subprocess.run([*command, EXAMPLE, "-o", output], check=True)
        assert gzip.decompress(output.read_bytes()) == table


if __name__ == "__main__":
    check_files()
    check_library()
    # An emulated processor is not passed on to child processes.
    if "--in-process" not in sys.argv:
        check_command()
    print(f"Python {sys.version.split()[0]}: right counts; kernels: {' '.join(pileup.kernels())}")
