"""Alleles, tags and modifications of calls as arrays, and calls as text."""

import io
import pickle
import random

import numpy as np
import pytest

import pileup
from tests.expected import ALLELES

FLAGS = "--output-extra XZ"
MODIFIED = b"c\t1\tC\t4\t.[+m204+h7],^].[-(76792)]+3A[+a9]cG[]$,[]\tI#II\n"


@pytest.mark.parametrize("keep_indels", [False, True])
def test_alleles_and_tag_codes(keep_indels, three_samples):
    expected = [
        call
        for site in three_samples.sites()
        for calls in site.samples
        for call in calls
        if call.quality >= 50
        or (keep_indels and (call.base in "*>" or call.insertion or call.deletion))
    ]
    path = three_samples.mpileup(*FLAGS.split())
    calls = pileup.read_calls(
        path, mpileup_flags=FLAGS, min_base_quality=50, keep_indels=keep_indels
    )
    assert [ALLELES[i] for i in calls.allele] == [call.allele for call in expected]
    assert calls.insertion_length.tolist() == [len(call.insertion) for call in expected]
    codes, values = calls.extra_codes("XZ")
    tags = [call.alignment.tags.get("XZ") for call in expected]
    assert [values[code] for code in codes] == calls.extras["XZ"].tolist() == tags
    assert values == tuple(dict.fromkeys(tags))


def test_modification_arrays():
    calls = pileup.read_calls(io.BytesIO(MODIFIED * 2), min_base_quality=10)[1:]
    assert list(zip(*(column.tolist() for column in calls.modification_arrays), strict=True)) == [
        (0, "m", "+", 204, 0),
        (0, "h", "+", 7, 0),
        (1, "76792", "-", -1, 0),
        (1, "a", "+", 9, 1),
    ]
    assert calls.modifications[1] == (("-", 76792, None, 0), ("+", "a", 9, 1))
    assert len(calls[:0].modification_arrays.call) == 0


def test_a_bad_column_names_its_line_after_selecting():
    text = b"c\t1\tA\t2\t..\tII\tx,y\n" * 3 + b"c\t2\tA\t2\t..\tII\tx\n"
    calls = pileup.read_calls(io.BytesIO(text), mpileup_flags=FLAGS)
    assert calls[:3].extra_codes("XZ")[1] == ("x", "y")
    with pytest.raises(pileup.PileupError) as raised:
        calls[2:][np.array([False, True])].extra_codes("XZ")
    assert raised.value.line == 4


def test_texts_join_to_the_bases(one_sample):
    for source in one_sample.mpileup(), io.BytesIO(MODIFIED):
        for site in pileup.open(source):
            assert "".join(call.text for call in site.calls) == site.bases
    texts = [".[+m204+h7]", ",", "^].[-(76792)]+3A[+a9]cG[]$", ",[]"]
    assert [call.text for call in pickle.loads(pickle.dumps(site.calls))] == texts


def test_calls_stored_without_their_text_are_spelled(one_sample):
    for site in pileup.open(one_sample.mpileup("--reverse-del"), region="chr2"):
        for call in site.calls:
            restore, arguments = call.__reduce__()
            assert restore(*arguments[:3]).text.replace("#", "*") == call.text.replace("#", "*")


def test_long_tags_of_mixed_sizes():
    rng = random.Random(1)
    tags = [
        "".join(rng.choices("AC", k=rng.choice([3, 8, 8, 9, 12, 18, 18, 24, 25])))
        for _ in range(60)
    ]
    rows = [tags[start : start + 30] for start in range(30)]
    text = "".join(f"c\t1\tA\t30\t{'.' * 30}\t{'I' * 30}\t{','.join(row)}\n" for row in rows)
    codes, values = pileup.read_calls(io.StringIO(text), mpileup_flags=FLAGS).extra_codes("XZ")
    assert [values[code] for code in codes] == [tag for row in rows for tag in row]
    assert len(set(values)) == len(values)
