"""Every kernel gives the state machine's arrays and errors."""

import itertools
import random

import pytest

import pileup
from tests.kernels.scans import CASES, contents, scan, troubled_lines
from tests.random_lines import TROUBLE, Style, random_lines
from tests.reference import parse_bases

pytestmark = pytest.mark.parametrize("kernel", pileup.kernels()[:-1])


@pytest.mark.parametrize("case", CASES)
def test_generated_and_damaged_lines(kernel, case):
    style, filters = CASES[case]
    text = b"".join(troubled_lines(style, case, 3000))
    for indels in (False, True):
        expected = scan("scalar", text, style, indels=indels, **filters)
        assert 300 < expected.fault_count < 2500
        assert contents(scan(kernel, text, style, indels=indels, **filters)) == contents(expected)


@pytest.mark.parametrize("padding", [b"\n", b".", b"\t1\t.\tI\n", b"\xff"])
def test_every_alignment_and_every_last_line(kernel, padding):
    style, filters = CASES["filtered"]
    lines = troubled_lines(style, 1, 256)
    for end in range(1, len(lines)):
        text = b"".join([b"chr1\t1\tA\t1\t.\tI\n", *lines[max(0, end - 3) : end]])
        found = scan(kernel, text, style, shift=end % 64, padding=padding, **filters)
        assert contents(found) == contents(scan("scalar", text, style, **filters))


@pytest.mark.parametrize("before", [0, 59, 60, 61, 62, 63])
def test_every_short_string_across_the_end_of_a_window(kernel, before):
    lines = []
    for piece in map("".join, itertools.product(".^$+-1a", repeat=4)):
        for after in ("", "a,") if before < 62 else ("a,",):
            bases = "," * before + piece + after
            # Try the depths that a wrong reading would find, too.
            for depth in range(max(1, len(bases) - 4), len(bases) + 1):
                qualities = ("5I+" * depth)[:depth]
                lines.append(f"c\t100\tC\t{depth}\t{bases}\t{qualities}\n")
    text = "".join(lines).encode()
    expected = scan("scalar", text, Style(), min_base_quality=15, faults_kept=0)
    assert len(expected.columns["pos"]) > 200
    found = scan(kernel, text, Style(), min_base_quality=15, faults_kept=0)
    assert contents(found) == contents(expected)


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("options", [{}, {"min_base_quality": 15}, {"indels": True}])
def test_every_short_string_in_a_shallow_line(kernel, ending, options):
    lines = [
        f"c\t100\tC\t1\t.\tI{ending}c\t101\tC\t{depth}\t{bases}\t{'+I5'[:depth]}{ending}"
        for piece in map("".join, itertools.product(",^$+-1a*", repeat=4))
        for bases in (piece, f".{piece}", f"{piece}$")
        for depth in (1, 2, 3)
    ]
    text = "".join(lines).encode()
    expected = scan("scalar", text, Style(), faults_kept=0, **options)
    assert len(expected.columns["pos"]) > len(lines) + 400
    assert contents(scan(kernel, text, Style(), faults_kept=0, **options)) == contents(expected)


@pytest.mark.parametrize(
    "samples",
    [
        [b"12\t^I.,+2AC$gT*-1a..,,..<\tIIII5555++++", b"3\t.,.\tI5I"],
        [b"0\t*\t*"],
        [b"2\t.,\tI5"],
        [b"4\t^I.,t$.\tI5I+"],
        [b"3\t.+2AC$^I#-1a,-9acgtnacgt\tI5+"],
        [b"8\t^I.,t$.,,..\tI5I+I5I+"],
        [b"20\t^..,$.....,,..,..,,..,.\tIIII5555++++IIII5555"],
        [b"0\t*\t*", b"2\t.,\tI5", b"1\t,\tI", b"0\t*\t*"],
        [b"12\t^I.,$.....,,..,\tIIII5555++++", b"3\t.,^$.$\tI5I", b"1\t.\tI"],
    ],
)
def test_every_byte_in_every_place(kernel, samples):
    line = b"\t".join([b"chr1\t1234\tA", *samples]) + b"\n"
    style = Style(samples=len(samples))
    lines = [
        line + line + line[:place] + bytes([byte]) + line[place + 1 :]
        for place in range(len(line) - 1)
        for byte in range(256)
    ]
    text = b"".join(lines)
    assert contents(scan(kernel, text, style)) == contents(scan("scalar", text, style))


@pytest.mark.parametrize("before", [0, 58, 61])
def test_every_short_string_of_modifications_and_indels(kernel, before):
    lines = [
        f"c\t1\tC\t{before + calls}\t{',' * before}.{piece}\t{'I' * (before + calls)}\n"
        for piece in map("".join, itertools.product("[]+m1a$", repeat=5))
        for calls in (1, 2)
    ]
    text = "".join(lines).encode()
    expected = scan("scalar", text, Style(), indels=True, faults_kept=0)
    assert len(expected.columns["pos"]) > 15
    assert contents(scan(kernel, text, Style(), indels=True, faults_kept=0)) == contents(expected)


@pytest.mark.parametrize("filters", [{}, {"min_base_quality": 25, "keep_indels": True}])
@pytest.mark.parametrize("calls", [b"^I.,+2AC$gT#-1a.,..-1C,", b".,+2ACgT*.-1A,n.-7ACGTACG,"])
def test_every_byte_in_every_place_among_noisy_lines(kernel, filters, calls):
    depth = 4 * len(parse_bases(calls.decode()))
    line = b"chr1\t1234\tA\t%d\t%b\t%b\n" % (depth, calls * 4, b"I5" * (depth // 2))
    damaged = (
        line[:place] + bytes([byte]) + line[place + 1 :]
        for place in range(len(line) - 1)
        for byte in TROUBLE[::2]
    )
    text = b"".join(line * 10 + other for other in damaged)
    found = scan(kernel, text, Style(), indels=True, **filters)
    assert contents(found) == contents(scan("scalar", text, Style(), indels=True, **filters))
    assert found.slow_sites < len(found.columns["pos"]) / 20
    assert len(found.columns["pos"]) > 9000


@pytest.mark.parametrize("filters", [{}, {"min_base_quality": 40}])
def test_lines_of_every_kind_among_noisy_ones(kernel, filters):
    noisy = b"chr1\t1234\tA\t12\t.,+2ACgT*.-1A,....,\tI5I5I5I5I5I5\n"
    others = troubled_lines(Style(depth_limits=(3, 40, 70, 700)), 1, 2000)
    text = b"".join(noisy * 10 + other * (1 + i % 20) for i, other in enumerate(others))
    found = scan(kernel, text, Style(), indels=True, **filters)
    assert contents(found) == contents(scan("scalar", text, Style(), indels=True, **filters))


def test_contigs_change_among_bad_lines(kernel):
    rng = random.Random(3)
    lines = troubled_lines(Style(depth_limits=(9,)), 3, 4000)
    names = [b"c", b"chr1", b"chr10", b"c" * 70]
    text = b"".join(line.replace(b"chr1", rng.choice(names), 1) for line in lines)
    found = scan(kernel, text, Style())
    assert contents(found) == contents(scan("scalar", text, Style()))
    assert found.slow_sites < len(found.columns["pos"]) / 4


def test_more_indels_than_a_kernel_can_note_at_once(kernel):
    calls = [".+1A", ",-2ct", ".+8ACGTACGT", ",+1a"] + [
        f".+2{a}{b}" for a in "ACGTN" for b in "ACGTN"
    ]
    line = f"c\t1\tA\t{1000 * len(calls)}\t{''.join(calls) * 1000}\t{'I' * 1000 * len(calls)}\n"
    text = line.encode() * 4 + line.replace("+8ACGTACGT", "+1C").encode() * 4
    expected = scan("scalar", text, Style(), indels=True)
    assert len(expected.indels[0]) == 8 * 28
    assert contents(scan(kernel, text, Style(), indels=True)) == contents(expected)


def test_qualities_below_the_offset(kernel):
    text = b"".join(random_lines(random.Random(1), Style(), 500))
    options = {"quality_offset": 35, "min_base_quality": 200}
    expected = scan("scalar", text, Style(), **options)
    assert 0 < expected.fault_count < 500
    assert contents(scan(kernel, text, Style(), **options)) == contents(expected)
