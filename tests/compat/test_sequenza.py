from __future__ import annotations

import inspect
import pickle
import re

import pytest

from pileup import PileupError
from pileup.compat.sequenza import acgt
from tests.compat.conftest import lines_of, original

FLAGS = [{}, {"nostart": True}, {"noend": True}, {"nostart": True, "noend": True}]


def arguments_of(path):
    for line in lines_of(path):
        _, _, ref, depth, bases, quals = line.split()
        yield bases, quals, int(depth), ref


def test_the_signature_is_the_originals():
    def shape(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    assert shape(acgt) == shape(original("sequenza.pileup").acgt)


@pytest.mark.parametrize("module", ["sequenza.pileup", "sequenza.c_pileup"])
@pytest.mark.parametrize("flags", FLAGS)
@pytest.mark.parametrize("qlimit", [0, 53, 100, 1000])
def test_equals_the_original(plain, module, flags, qlimit):
    theirs = original(module).acgt
    compared = 0
    for arguments in arguments_of(plain.mpileup("-aa")):
        # With noend, both take back the wrong call after a read of one base.
        if flags.get("noend") and re.search(r"\^..\$", arguments[0]):
            continue
        assert repr(acgt(*arguments, qlimit, **flags)) == repr(theirs(*arguments, qlimit, **flags))
        compared += 1
    assert compared > 900


@pytest.mark.parametrize("flags", FLAGS)
@pytest.mark.parametrize("quality", [0, 20])
@pytest.mark.parametrize("reference", [True, False])
def test_agrees_with_the_alignments(one_sample, flags, quality, reference):
    path = one_sample.mpileup("--reverse-del", reference=reference)
    sites = one_sample.sites(reference=reference)
    for arguments, site in zip(arguments_of(path), sites, strict=True):
        calls = [
            call
            for call in site.samples[0]
            if call.quality >= quality
            and not (call.is_start and flags.get("nostart"))
            and not (call.is_end and flags.get("noend"))
        ]
        expected = {base: sum(call.base == base for call in calls) for base in "ACGT"}
        forward = [sum(c.base == base and not c.is_reverse for c in calls) for base in "ACGT"]
        assert acgt(*arguments, qlimit=quality + 33, **flags) == {**expected, "Z": forward}


@pytest.mark.parametrize(
    ("bases", "quals", "flags", "expected"),
    [
        (".*$", "II", {"noend": True}, (0, 1, 0, 0)),
        ("T^].$", "II", {"noend": True, "nostart": True}, (0, 0, 0, 1)),
        ("^].$", "I", {"noend": True}, (0, 0, 0, 0)),
        (".[+m12]A", "II", {}, (1, 1, 0, 0)),
        (".+2AG", "III", {}, (1, 1, 1, 0)),
        ("", "", {}, (0, 0, 0, 0)),
    ],
)
def test_awkward_calls(bases, quals, flags, expected):
    counts = acgt(pileup=bases, quality=quals, depth=len(quals), reference="C", **flags)
    assert tuple(counts[base] for base in "ACGT") == expected


def test_results_share_nothing():
    acgt(".", "I", 1, "A")["Z"].append(1)
    assert acgt(",", "I", "1", "A") == {"A": 1, "C": 0, "G": 0, "T": 0, "Z": [0, 0, 0, 0]}


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        (("...", "II", 3, "A"), IndexError),
        (("...", "II", 3, "A"), PileupError),
        ((".\0", "II", 2, "A"), PileupError),
        ((".+9A", "I", 1, "A"), PileupError),
        ((".", "I", 1, ""), PileupError),
        ((".", "I", 1, "AC"), PileupError),
        ((b".", b"I", 1, "A"), TypeError),
        ((None, "I", 1, "A"), TypeError),
        ((".", None, 1, "A"), TypeError),
        ((".", "I", 1, None), TypeError),
    ],
)
def test_bad_arguments(arguments, error):
    with pytest.raises(error):
        acgt(*arguments)


def test_arguments_bind_as_in_python():
    named = {"nostart": 1, "reference": "A", "qlimit": 40, "depth": 3, "quality": "I+#"}
    assert acgt("^].,.", **named)["A"] == 1
    assert pickle.loads(pickle.dumps(acgt)) is acgt
    for arguments, keywords in [(3, {}), (8, {}), (4, {"depth": 1}), (4, {"limit": 1})]:
        with pytest.raises(TypeError, match="argument"):
            acgt(*["A"] * arguments, **keywords)
