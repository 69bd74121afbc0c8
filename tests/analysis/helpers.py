"""Short ways to write a pileup."""

import io

from tests.reference import parse_bases

LEGACY = """\
c 1 A A 30 0 60 10 .......... IIIIIIIIII
c 2 C Y 41 42 60 10 ...,,TTTtt IIIIIIIIII
c 2 * +AG/+AG 50 51 60 10 +AG * 9 1 0 0 0
c 3 g A 43 44 60 10 AAAAAaaaaa IIIIIIIIII
c 3 * */* 52 0 60 10 * -t 9 1 0 0 0
c 4 T T 45 0 60 10 .......... IIIIIIIIII
c 4 * -ac/-ac 53 54 60 10 -ac * 10 0 0 0 0
c 5 A N 0 0 60 10 ********** IIIIIIIIII
c 7 G M 120 47 60 10 AAAAACCCCC IIIIIIIIII
c 7 * +T/-G 55 56 60 10 -G +T 6 4 0 0 0
c 8 G G 46 0 60 10 .......... IIIIIIIIII
c 8 * */+C 57 58 60 10 * +C 7 3 0 0 0
""".replace(" ", "\t")


def line(pos, ref, *samples, chrom="c", quality="I"):
    """A line whose depths and qualities fit each sample's bases."""
    fields = [chrom, str(pos), ref]
    for bases in samples:
        depth = len(parse_bases(bases))
        fields += [str(depth), bases or "*", quality * depth or "*"]
    return "\t".join(fields) + "\n"


def source(*lines):
    return io.StringIO("".join(lines))
