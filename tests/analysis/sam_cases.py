"""Small alignments written out read by read, for the rules of the events."""

import pileup
from tests.genomes import changed
from tests.oracle import samtools
from tests.simulate import write_fasta

# It has no homopolymer, so an indel seldom moves.
GENOME = (
    "CAGTCATGCAGCTATCGTACGATGCTACTGATCGTAGTCATGACTATGCT"
    "GATCAGTAGCACGTGATGCAGCTACGACTAGCATCGCTGCATGATCGAC"
)


def read(start, stop, *changes, flag=0, name=None, mate=0, quality=40, genome=GENOME, skip=False):
    """A read of ``genome[start:stop]``, without its name unless it has a mate.

    A change of equal lengths is a mismatch. With `skip`, deletions are introns.
    """
    cigar, done = "", start
    for change in changes:
        if change.deleted != len(change.inserted):
            steps = [
                (change.start - done, "M"),
                (len(change.inserted), "I"),
                (change.deleted, "N" if skip else "D"),
            ]
            cigar += "".join(f"{size}{kind}" for size, kind in steps if size)
            done = change.start + change.deleted
    bases = changed(genome[:stop], changes)[start:]
    paired = ("=", mate + 1) if flag & 1 else ("*", 0)
    qualities = chr(33 + quality) * len(bases)
    return name, flag, "c", start + 1, 60, f"{cigar}{stop - done}M", *paired, 0, bases, qualities


def whole(count, *changes, genome=GENOME):
    """Reads of the whole genome, on the two strands in turn."""
    return [read(0, len(genome), *changes, flag=16 * (i % 2), genome=genome) for i in range(count)]


def without_gap(start, stop, change, keeps_start):
    """A read with an indel, which the aligner has laid out from one end without a gap."""
    *fields, bases, qualities = read(start, stop, change)
    fields[3], fields[5] = (start if keeps_start else stop - len(bases)) + 1, f"{len(bases)}M"
    return *fields, bases, qualities


def pair(name, first, second, *changes, **options):
    """Two mates over the given spans. Each has the changes that lie inside it."""
    return [
        read(
            start,
            stop,
            *(c for c in changes if start < c.start and c.start + c.deleted < stop),
            flag=flag,
            name=name,
            mate=other[0],
            **options,
        )
        for (start, stop), other, flag in ((first, second, 99), (second, first, 147))
    ]


def pileup_of(folder, reads, *flags, genome=GENOME):
    """Pile the reads up with the real samtools, and give the file."""
    folder.mkdir(exist_ok=True)
    fasta, sam, path = folder / "ref.fa", folder / "reads.sam", folder / "reads.pileup"
    write_fasta(fasta, {"c": genome})
    rows = [(name or f"r{i}", *rest) for i, (name, *rest) in enumerate(reads)]
    rows = [("@SQ", "SN:c", f"LN:{len(genome)}"), *sorted(rows, key=lambda row: row[3])]
    sam.write_bytes("".join("\t".join(map(str, row)) + "\n" for row in rows).encode())
    path.write_bytes(samtools("mpileup", "-B", "-Q0", "-d0", *flags, "-f", fasta, sam))
    return path


def records(path, **options):
    """Each record's position, alleles, DP and AD."""
    return [
        (v.pos, v.ref, *v.alts, v.samples[0].depth, v.samples[0].reads)
        for v in pileup.iter_variants(path, **options)
    ]


def consensus(path, **options):
    (record,) = pileup.call_consensus(path, **options)
    return record.sequence
