"""The options that every reader takes, in the containers that users hold them in."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import pileup
from pileup._options import Options
from tests.oracle import optional

pl = optional("polars")

TEXT = b"".join(b"c\t%d\tA\t1\t.\tI\t2\t..\tII\n" % position for position in range(1, 10))
CONTAINERS = [list, iter, np.array, pd.Series, pd.Index, pl.Series, pa.array, dict.fromkeys]


@pytest.mark.parametrize("container", [*CONTAINERS, lambda words: dict.fromkeys(words).keys()])
def test_names_and_regions_in_any_ordered_container(container):
    options = Options(samples=container(["b", "a"]), region=container(["c:2-3", "c:7-7"]))
    assert (options.samples, options.region) == (("b", "a"), ("c:2-3", "c:7-7"))
    assert {type(word) for word in options.samples + options.region} == {str}
    counts = pileup.read_counts(
        io.BytesIO(TEXT), samples=container(["b", "a"]), region=container(["c:2-3", "c:7-7"])
    )
    assert (counts.samples, counts.pos.tolist()) == (("b", "a"), [2, 3, 7])


@pytest.mark.parametrize("region", [np.str_("c:2-3"), np.array("c:2-3")])
def test_one_region_from_numpy(region):
    plain = Options(region=region).region
    assert (type(plain), plain) == (str, "c:2-3")


@pytest.mark.parametrize("container", [set, frozenset])
def test_a_set_cannot_name_samples_but_can_hold_regions(container):
    with pytest.raises(TypeError, match="a set has no order"):
        pileup.read_counts(io.BytesIO(TEXT), samples=container("ab"))
    assert Options(region=container("dcba")).region == ("a", "b", "c", "d")


@pytest.mark.parametrize("name", ["samples", "region"])
@pytest.mark.parametrize("value", [5, b"c", [1], pd.DataFrame({"c": ["c"]}), np.array([["c"]])])
def test_what_is_no_text_is_refused(name, value):
    with pytest.raises(TypeError, match=f"{name} must be"):
        Options(**{name: value})


@pytest.mark.parametrize(
    ("function", "given", "meant"),
    [
        ("read_methylation", "motif", "motifs"),
        ("iter_variants", "min_freq", "min_frequency"),
        ("read_counts", "quality", "qualities"),
        ("open", "regions", "region"),
    ],
)
def test_an_unknown_keyword_gets_a_suggestion(function, given, meant, examples):
    with pytest.raises(TypeError, match=f"unknown option '{given}'; did you mean '{meant}'"):
        getattr(pileup, function)(examples / "a.bam", **{given: 1})


@pytest.mark.parametrize("is_ours", [True, False])
def test_an_open_alignment_file_is_told_to_be_a_path(is_ours, examples):
    from pileup.compat import pysam

    module = pysam if is_ours else optional("pysam")
    with module.AlignmentFile(str(examples / "a.bam")) as file:
        for source in (file, [file, file]):
            with pytest.raises(TypeError, match="pass the file's path"):
                pileup.read_counts(source)
