"""Seeded reads that are as awkward as SAM allows, and as crowded as mates can be."""

import random
import re
from dataclasses import dataclass, field

CONTIGS = {"chr1": 900, "empty": 30, "chr2": 400, "last": 25}
COMPLEMENTS = str.maketrans("ACGT", "TGCA")


@dataclass
class Read:
    name: str
    flags: int
    contig: str
    pos: int
    cigar: str
    bases: str
    qualities: str
    mapq: int = 60
    mate_contig: str = "*"
    mate_pos: int = 0
    template_length: int = 0
    tags: list = field(default_factory=list)

    @property
    def operations(self):
        return [(kind, int(size)) for size, kind in re.findall(r"(\d+)(\D)", self.cigar)]

    @property
    def end(self):
        return self.pos + sum(size for kind, size in self.operations if kind in "MDN=X")

    def line(self):
        fields = [self.name, self.flags, self.contig, self.pos, self.mapq, self.cigar]
        fields += [self.mate_contig, self.mate_pos, self.template_length, self.bases]
        return "\t".join(map(str, [*fields, self.qualities, *self.tags])) + "\n"


def calls_of(read):
    """Give each position's symbol, quality and the indel after it."""
    calls, pos, index = {}, read.pos, 0
    for kind, size in read.operations:
        if kind in "ID" and pos - 1 in calls:
            inserted = read.bases[index : index + size]
            calls[pos - 1][2] += f"+{inserted}" if kind == "I" else f"-{size}"
        for _ in range(size * (kind in "MDN=X")):
            symbol = {"D": "*", "N": ">"}.get(kind) or read.bases[index]
            calls[pos] = [symbol, ord(read.qualities[index]) - 33, ""]
            pos, index = pos + 1, index + (kind in "M=X")
        index += size * (kind in "IS")
    return calls


def trimmed(read, ends=(0, 0), primers=()):
    """Give the calls that trimming leaves. A primer has a contig, start, stop and strand."""
    calls = calls_of(read)
    left, right = ends[::-1] if read.flags & 16 else ends
    kept = [pos for pos, (symbol, _, _) in calls.items() if symbol != ">"]
    kept = kept[left : max(len(kept) - right, 0)]
    first, last = read.pos, read.end - 1
    if read.flags & 0x839 == 0x11:
        first = min(first, read.mate_pos)
    if read.flags & 0x839 == 0x21 and read.mate_pos >= read.pos:
        last = max(last, read.pos + abs(read.template_length) - 1)
    for contig, start, stop, strand in primers:
        if contig == read.contig and strand == "+" and start - 5 < first <= stop:
            kept = [pos for pos in kept if pos > stop]
        if contig == read.contig and strand == "-" and start < last <= stop + 5:
            kept = [pos for pos in kept if pos <= start]
    return {pos: call for pos, call in calls.items() if kept and kept[0] <= pos <= kept[-1]}


def random_genome(seed, contigs=CONTIGS, letters="ACGT" * 20 + "acgtNRy"):
    """Thick with short repeats, where BAQ has ties to break."""
    draw, genome = random.Random(seed), {}
    for name, length in contigs.items():
        units = ("".join(draw.choices(letters, k=draw.randint(1, 3))) for _ in range(length))
        genome[name] = "".join(unit * draw.choice([1] * 9 + [6]) for unit in units)[:length]
    return genome


def write_fasta(path, genome):
    path.write_text("".join(f">{name}\n{bases}\n" for name, bases in genome.items()))
    return path


def write_sam(path, genome, reads, groups=("a", "b")):
    header = [f"@SQ\tSN:{name}\tLN:{len(bases)}\n" for name, bases in genome.items()]
    header += [f"@RG\tID:{group}\tSM:{path.stem}\n" for group in groups]
    order = list(genome)
    reads = sorted(reads, key=lambda read: (order.index(read.contig), read.pos))
    path.write_text("".join([*header, *(read.line() for read in reads)]))
    return path


def random_reads(seed, genome, count=300, is_odd=True, longest_run=25):
    """Pairs and lone reads. Without `is_odd`, only what an aligner would write."""
    draw, reads = random.Random(seed), []
    contigs = [name for name in genome if len(genome[name]) > 100]
    for number in range(count):
        contig = draw.choice(contigs)
        # Many reads share a start, as a depth cap needs.
        pos = draw.randrange(0, len(genome[contig]) - 20, draw.choice([1, 1, 50])) + 1
        names = [f"r{number}" + "x" * draw.choice([0, 0, 40])] * draw.choice(
            [1, 2, 2, 2, 2 + 2 * is_odd]
        )
        shifts = [0, *(draw.choice([0, draw.randint(0, 2 * longest_run)]) for _ in names[1:])]
        starts = [min(pos + shift, len(genome[contig]) - 5) for shift in shifts]
        template = [
            _read(draw, name, contig, at, genome[contig], is_odd, longest_run)
            for name, at in zip(names, starts, strict=True)
        ]
        if len(template) > 1:
            _pair(draw, template, is_odd)
        reads += template
    return reads


def _pair(draw, template, is_odd):
    is_proper, first_is_reverse = draw.random() < 0.95, draw.random() < 0.2
    group = [tag for tag in template[0].tags if tag[:2] == "RG"]
    for number, read in enumerate(template):
        mate = template[1 - number] if number < 2 else draw.choice(template)
        is_reverse = first_is_reverse != (number == 1)
        read.flags = read.flags & ~16 | 1 | 2 * is_proper | (16 if is_reverse else 32)
        read.flags |= (64, 128, draw.choice([64, 2048 | 128]))[min(number, 2)]
        read.mate_contig, read.mate_pos = "=", mate.pos
        read.template_length = max(read.end, mate.end) - min(read.pos, mate.pos)
        read.tags = [tag for tag in read.tags if tag[:2] not in ("MM", "ML", "RG")]
        read.tags += group + _modifications(draw, read)
        if is_odd and draw.random() < 0.1:
            read.mate_contig, read.mate_pos = draw.choice(
                [("*", 0), ("last", 3), ("=", 1), ("=", 899)]
            )
            read.template_length = draw.choice([0, -500, read.template_length])
            read.flags |= draw.choice([0, 0, 8])


def _cigar(draw, is_odd, longest_run):
    def run():
        return draw.choice("M" * 8 + "=X"), draw.randint(1, longest_run)

    operations = [run()]
    for _ in range(draw.choice([0, 0, 1, 1, 2, 4])):
        for _ in range(draw.choice([1, 1, 2, 3]) if is_odd else 1):
            kind = draw.choice("IIDDDN" + "PM" * is_odd)
            operations.append(
                (kind, draw.randint(1, draw.choice([3, 3, 12, 60 if kind == "N" else 2])))
            )
        operations.append(run())
    for side in (0, 1):
        ends = [
            (kind, draw.randint(1, 4))
            for kind in "IDSH"
            if draw.random() < (0.05 * is_odd, 0.15)[kind in "SH"]
        ]
        operations = operations + ends if side else ends[::-1] + operations
    return operations


def _read(draw, name, contig, pos, reference, is_odd, longest_run):
    operations, bases, at = _cigar(draw, is_odd, longest_run), [], pos - 1
    for kind, size in operations:
        if kind in "M=X":
            bases += reference[at : at + size].upper().ljust(size, "N")
        elif kind in "IS":
            bases += draw.choices("ACGT", k=size)
        at += size * (kind in "MDN=X")
    if at > len(reference) and not is_odd:
        return _read(draw, name, contig, max(pos - 9, 1), reference, is_odd, longest_run)
    wrong = "ACGTACGTN" + "=R" * is_odd
    bases = "".join(draw.choice(wrong) if draw.random() < 0.05 else base for base in bases)
    scores = draw.choices([*range(2, 42), 30, 30, 30, 30, *[0, 70, 93] * is_odd], k=len(bases))
    # A lone * would mean that there are no qualities.
    qualities = "".join(chr(33 + score + (score == 9)) for score in scores)
    cigar = "".join(f"{size}{kind}" for kind, size in operations)
    flags = draw.choice([0, 16]) | draw.choice([0] * 30 + [256, 512, 1024, 4])
    read = Read(
        name, flags, contig, pos, cigar, bases, qualities, draw.choice([0, 7, 30, 60, 60, 255])
    )
    if is_odd and draw.random() < 0.03:
        read.qualities = "*"
    tags = [
        f"RG:Z:{draw.choice('ab')}",
        f"XI:i:{draw.choice([0, -7, 300, -70000, 2**32 - 1])}",
        f"XF:f:{draw.choice([0.5, -1e-7, 123456.7, 3e10, draw.random()])}",
        f"XZ:Z:{draw.choice(['', 'a b', 'x' * 70])}",
        "XA:A:q",
        "XB:B:s,1,-2",
        "XH:H:1AE3",
    ]
    read.tags = [tag for tag in tags if draw.random() < 0.7] + _modifications(draw, read)
    if is_odd and draw.random() < 0.1:
        offsets = "".join(draw.choices("@@@AH~", k=len(bases)))
        read.tags.append(f"{draw.choice(['BQ', 'BQ', 'ZQ'])}:Z:{offsets}")
    return read


def _modifications(draw, read):
    sequenced = read.bases[::-1].translate(COMPLEMENTS) if read.flags & 16 else read.bases
    parts, count = [], 0
    for kind in draw.sample(
        ["C+m", "C+mh?", "A+a.", "G-76792", "N+n", "T-e"], draw.choice([0, 1, 3])
    ):
        candidates = len(sequenced) if kind[0] == "N" else sequenced.count(kind[0])
        ranks = [rank for rank in range(candidates) if draw.random() < 0.3]
        passed = [rank - before - 1 for before, rank in zip([-1, *ranks], ranks, strict=False)]
        parts.append(kind + "".join(f",{number}" for number in passed) + ";")
        count += len(ranks) * (2 if "mh" in kind else 1)
    scores = "".join(f",{draw.randrange(256)}" for _ in range(count))
    return [f"MM:Z:{''.join(parts)}", f"ML:B:C{scores}"][: draw.choice([1, 2, 2]) * bool(parts)]
