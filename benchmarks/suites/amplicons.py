"""From amplicon reads to a consensus, iVar's table and Freyja's depths, beside iVar and samtools.

It needs the folder that PILEUP_REAL_READS names.
"""

from __future__ import annotations

import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Bench, Command, Row, check_agreement
from benchmarks.suites.accuracy import need_peers, real_reads

# The recipe of docs/amplicons.md, on one thread.
_OURS = """
options="reads.bam -f ref.fa --primers primers.bed -A -Q 20 -@ 1"
pileup consensus $options -o consensus.fa
pileup variants $options --table --gff genes.gff --min-frequency 0.03 -o variants.tsv
pileup mpileup $options -B -d 0 -aa | cut -f 1-4 > depths.tsv
"""
# `ivar trim` only cuts the primers here, as ours does. One pileup serves the table and the depths.
_THEIRS = """
ivar trim -i reads.bam -b primers.bed -e -q 0 -m 1 -p trimmed
samtools sort -o sorted.bam trimmed.bam
samtools mpileup -aa -A -B -d 0 -Q 0 sorted.bam | ivar consensus -q 20 -m 10 -p ivar
samtools mpileup -aa -A -B -d 0 -Q 20 -f ref.fa sorted.bam | tee >(cut -f 1-4 > ivar.depths) |
    ivar variants -q 20 -t 0.03 -m 10 -r ref.fa -g genes.gff -p ivar
"""
_UNTRIMMED = """
pileup variants reads.bam -f ref.fa -A -Q 20 --table --gff genes.gff --min-frequency 0.03 \\
    --min-alt-reads 1 -o variants.tsv
samtools mpileup -A -B -d 0 -Q 0 -f ref.fa reads.bam |
    ivar variants -q 20 -t 0.03 -m 10 -r ref.fa -g genes.gff -p ivar
"""
_GENES = {"ORF1a": (266, 13483), "S": (21563, 25384), "M": (26523, 27191), "N": (28274, 29533)}


def _script(text: str, folder: Path) -> Command:
    start = f'pileup() {{ {shlex.quote(sys.executable)} -m pileup "$@"; }}; set -eo pipefail'
    return Command(["bash", "-c", f"{start}; cd {shlex.quote(str(folder))}; exec &>log{text}"])


def _prepare(folder: Path) -> None:
    need_peers()
    names = {"bam": "reads.bam", "bam.bai": "reads.bam.bai", "fa": "ref.fa"}
    for suffix, name in {**names, "primers.bed": "primers.bed"}.items():
        shutil.copyfile(real_reads() / f"amplicons.{suffix}", folder / name)
    chrom = (folder / "ref.fa").read_text().split()[0][1:]
    (folder / "genes.gff").write_text(
        "".join(f"{chrom}\t.\tCDS\t{a}\t{b}\t.\t+\t0\tID={n}\n" for n, (a, b) in _GENES.items())
    )


def _snv_rows(table: Path) -> list[list[str]]:
    """Leave out PVAL and PASS, which are each program's own, and POS_AA."""
    rows = map(str.split, table.read_text().splitlines()[1:])
    return [row[:12] + row[14:19] for row in rows if row[3].isalpha()]


def measure_recipe(bench: Bench) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        _prepare(folder := Path(name))
        ours, theirs = bench.best_times(_script(_OURS, folder), _script(_THEIRS, folder), repeat=3)
    yield Row("the recipe", "amplicons", theirs / ours, "times as fast as iVar", None, 3, ours)
    yield Row("iVar and samtools", "amplicons", theirs, "s")


def measure_agreement(_: Bench) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        _prepare(folder := Path(name))
        _script(_UNTRIMMED, folder)()
        ours, theirs = (_snv_rows(folder / table) for table in ("variants.tsv", "ivar.tsv"))
    check_agreement({"pileup variants --table": ours, "ivar variants": theirs})
    yield Row("SNV rows equal to iVar's", "amplicons", len(ours), "rows")
