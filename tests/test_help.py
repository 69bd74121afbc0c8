"""What an editor, a notebook and `help()` can learn of the public names."""

import inspect
import pydoc
import re
import sys
import typing
from dataclasses import fields

import pandas as pd
import pytest

import pileup
from pileup._options import Options
from pileup.compat.pysam import PileupFile

PUBLIC = {name: getattr(pileup, name) for name in pileup.__all__}
FUNCTIONS = {name: thing for name, thing in PUBLIC.items() if inspect.isfunction(thing)}
READERS = [name for name, thing in FUNCTIONS.items() if "options" in thing.__annotations__]
CLASSES = [name for name, thing in PUBLIC.items() if inspect.isclass(thing)]
OPTIONS = list(pileup.ReadOptions.__annotations__)


def explained_in(thing):
    return dict(re.findall(r"(?m)^    (\w+): (.*(?:\n {8}.*)*)", inspect.getdoc(thing)))


def test_each_option_has_a_type_a_default_and_an_explanation():
    assert list(explained_in(pileup.ReadOptions)) == OPTIONS
    assert set(OPTIONS) <= {field.name for field in fields(Options)}


@pytest.mark.parametrize("name", READERS)
def test_a_reader_shows_every_option(name):
    parameters = inspect.signature(FUNCTIONS[name]).parameters
    assert set(OPTIONS) <= set(parameters)
    assert parameters["quality_offset"].default == 33
    assert set(parameters) <= set(typing.get_type_hints(FUNCTIONS[name]))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_explains_every_argument_in_place(name):
    explained = explained_in(FUNCTIONS[name])
    for parameter in inspect.signature(FUNCTIONS[name]).parameters:
        assert not re.search(r"As for `|that `\w+` takes", explained[parameter])


def test_the_page_of_read_counts():
    page = " ".join(pydoc.render_doc(pileup.read_counts, renderer=pydoc.plaintext).split())
    assert "reference: str | os.PathLike[str] | None = None" in page.replace("'", "")
    assert "reference: The reference genome" in page
    assert page.count("``subprocess.Popen``") == 1
    assert "**options" not in page


def test_the_defaults_shown_are_those_used(examples):
    call = inspect.signature(pileup.read_counts).bind(examples / "example.pileup")
    call.apply_defaults()
    spelled_out = pileup.read_counts(*call.args, **call.kwargs)
    assert (spelled_out.alleles == pileup.read_counts(*call.args).alleles).all()


def test_a_result_explains_the_columns_of_its_sites():
    assert {"pos", "ref", "depth", "alleles"} <= set(explained_in(pileup.Counts))
    assert "group's" in explained_in(pileup.GroupedCounts)["depth"]
    assert inspect.getdoc(pileup.GroupedCounts).count("    depth: ") == 1


def test_a_drop_in_shows_the_options_that_it_takes():
    parameters = inspect.signature(PileupFile).parameters
    assert "reference" in parameters
    assert "region" not in parameters
    assert list(explained_in(PileupFile.__init__)) == list(parameters)


@pytest.mark.parametrize("name", CLASSES)
def test_the_types_of_a_class_can_be_evaluated(name):
    members = [m for key, m in inspect.getmembers(PUBLIC[name]) if not re.match("_[a-z]", key)]
    members = [getattr(member, "fget", member) for member in members]
    members = [getattr(member, "func", member) for member in members]
    for thing in (PUBLIC[name], *filter(inspect.isfunction, members)):
        assert not any(isinstance(hint, str) for hint in typing.get_type_hints(thing).values())


def test_the_types_are_the_real_ones():
    assert typing.get_type_hints(pileup.read_counts)["source"] == pileup.Source
    assert typing.get_type_hints(pileup.Counts.to_pandas)["return"] is pd.DataFrame
    assert all(map(typing.get_type_hints, FUNCTIONS.values()))


def test_a_missing_library_is_any_type(monkeypatch):
    monkeypatch.setitem(sys.modules, "polars", None)
    assert typing.get_type_hints(pileup.Counts.to_polars)["return"] is typing.Any
