"""Files of the same width and other columns, joined with `cat`, never lose a sample in silence."""

from __future__ import annotations

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

import pileup
from tests.detect.test_layouts import sites
from tests.simulate import Simulation, simulate

THREE_EXTRAS = {
    "-s -O --output-QNAME": "2 ., II ]] 1,2 r1,r2",
    "--output-extra MAPQ,RNEXT,PNEXT": "2 ., II 60,60 c,* 7,0",
    "-s --output-extra CB,UB": "2 ., II ]] AAC-1,CCA-1 GT,TG",
}
TWO_SAMPLES = [
    "2 ., II 2 ., II",
    "2 AA II 1 a I",
    "2 ., II 0 * *",
    "2 ., II 12 ..,,..,,..,, II,IIIIIIIII",
    "0 * * 1 A I",
    "0 * * 0 * *",
    "1 . I 1 . I",
    "1 . I 1 , 5",
    "1 . I 2 .A II",
    "1 . I 1 ^]A I",
    "2 ., II 2 ., II\r",
    "3 .,. III 70 " + "." * 70 + " " + "I" * 70,
]


@pytest.fixture(params=pileup.kernels(), autouse=True)
def kernel(request: Any, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("PILEUP_KERNEL", request.param)


@pytest.mark.parametrize("flags", THREE_EXTRAS)
@pytest.mark.parametrize("is_told", [False, True])
def test_one_line_of_two_samples_is_refused(flags: str, is_told: bool) -> None:
    for line in TWO_SAMPLES:
        text = sites(*[THREE_EXTRAS[flags]] * 200, line, THREE_EXTRAS[flags])
        with pytest.raises(pileup.PileupError, match="another sample") as raised:
            pileup.read_counts(io.BytesIO(text), mpileup_flags=flags if is_told else None)
        assert (raised.value.line, raised.value.column) == (201, 7)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2 ., II ]] 1,2 a,b 0,16 c,c", "2 ., II ]] 1 . I ]"),
        ("2 ., II ]] 1,2 a,b 2 ., II ]] 1,2 a,b", "2 ., II 1 . I 2 ., II 1 . I"),
        ("2 ., II ]] 1,2 a,b", "1 A I 1 A I"),
    ],
)
def test_other_joins_of_equal_width(first: str, second: str) -> None:
    with pytest.raises(pileup.PileupError, match=":201: found another sample"):
        pileup.read_counts(io.BytesIO(sites(*[first] * 200, second)))


def test_spaces_around_a_field_hide_no_sample() -> None:
    text = sites(*["2 ., II ]] 1,2 a,b"] * 200, "2 ., II 2 ., II")
    with pytest.raises(pileup.PileupError, match=":201: found another sample"):
        pileup.read_counts(io.BytesIO(text[:-1] + b" \n"))


@pytest.mark.parametrize(
    ("usual", "poser"),
    [
        ("2 ., II 60,60 c,* 7,0", "1 . I 1 * 0"),  # MAPQ, RNEXT, PNEXT
        ("2 ., II 9,9 ACGT,CCGT FFFF,FFFF", "1 . I 4 ACGT FFFF"),  # -O, CR, CY
        ("2 ., II ]] ACGTAC,CCGTAC FFFFFF,FFFFFF", "2 ., II 13 ACGTAC,CCGTAC FFFFFF,FFFFFF"),
        ("2 ., II 1,2 3,4 5,6", "1 . I 1 * 5"),  # three integer tags
        ("2 ., II 1,2 3,. 5,6", "1 . I 1 . 5"),  # with --output-empty .
        ("2 ., II 1,2 3,4 5,6", "1 . I 0 * *"),
    ],
)
def test_extra_columns_that_happen_to_read_as_a_sample(usual: str, poser: str) -> None:
    counts = pileup.read_counts(io.BytesIO(sites(*[usual] * 200, poser)))
    assert counts.depth.shape == (201, 1)


@pytest.fixture(scope="module")
def halves(tmp_path_factory: pytest.TempPathFactory) -> tuple[list[bytes], list[bytes]]:
    def made(samples: int, contig: str) -> Simulation:
        directory = tmp_path_factory.mktemp("joined")
        return simulate(directory, seed=samples, samples=samples, depth=3, contigs={contig: 300})

    one = made(1, "one").mpileup("-s", "-O", "--output-QNAME").read_bytes()
    return one.splitlines(True), made(2, "two").mpileup().read_bytes().splitlines(True)


@pytest.mark.parametrize("lines", [1, 5, 30, 250])
@pytest.mark.parametrize("is_reversed", [False, True])
@pytest.mark.parametrize("read", [pileup.read_counts, pileup.read_calls, pileup.open])
def test_wherever_the_join_lies(
    halves: tuple[list[bytes], list[bytes]], lines: int, is_reversed: bool, read: Callable[..., Any]
) -> None:
    first, second = halves[::-1] if is_reversed else halves
    with pytest.raises(pileup.PileupError):
        list(read(io.BytesIO(b"".join(first[:lines] + second))))


def test_every_line_is_refused_however_the_file_is_cut(
    halves: tuple[list[bytes], list[bytes]], tmp_path: Path
) -> None:
    path = tmp_path / "joined.pileup"
    path.write_bytes(b"".join(halves[0] + halves[1]))
    with pytest.warns(pileup.PileupWarning, match=f"skipped {len(halves[1])} bad lines"):
        assert set(pileup.read_counts(path, errors="skip").chrom) == {"one"}
    with pytest.raises(pileup.PileupError, match="another sample"):
        pileup.read_counts(path, region="two:100-120")
    with pytest.raises(pileup.PileupError, match="another sample"):
        pileup.read_counts(pileup.partitions(path, 20)[-1])
