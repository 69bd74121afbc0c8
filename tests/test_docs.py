"""The manual's examples run, its links lead somewhere, and every --help has an example."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from pileup._cli.main import COMMANDS
from tests.doc_examples import find_examples

pytestmark = pytest.mark.unsanitized

ROOT = Path(__file__).parent.parent
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])

# The real programs, from the pysam wheel.
_HTSLIB_TOOL = """
import signal, sys, pysam.{0}
signal.signal(signal.SIGPIPE, signal.SIG_DFL)
output = getattr(pysam.{0}, sys.argv[1])(*sys.argv[2:]) or ""
sys.stdout.buffer.write(output.encode() if isinstance(output, str) else output)
"""
_BGZIP = """
import os, shutil, sys, pysam
paths = [word for word in sys.argv[1:] if not word.startswith("-")]
to_stdout = not paths or "-c" in sys.argv
with pysam.BGZFile("/dev/stdout" if to_stdout else paths[0] + ".gz", "wb") as target:
    shutil.copyfileobj(open(paths[0], "rb") if paths else sys.stdin.buffer, target)
if not to_stdout and "-k" not in sys.argv:
    os.remove(paths[0])
"""
_TABIX = """
import getopt, sys, pysam
flags, (path,) = getopt.gnu_getopt(sys.argv[1:], "s:b:e:fC")
flags = dict(flags)
sequence, start, end = (int(flags[flag]) - 1 for flag in ("-s", "-b", "-e"))
pysam.tabix_index(path, True, sequence, start, end, csi="-C" in flags)
"""
_PROGRAMS = {
    "python": [],
    "pileup": ["-m", "pileup"],
    "samtools": ["-c", _HTSLIB_TOOL.format("samtools")],
    "bcftools": ["-c", _HTSLIB_TOOL.format("bcftools")],
    "bgzip": ["-c", _BGZIP],
    "tabix": ["-c", _TABIX],
    "pip": ["-c", "exit('an example that installs needs <!-- not run -->')"],
}
# What not every platform has, and the words of an example that needs it.
_NEEDS = {
    "pysam": r"(?<![.\w])pysam|samtools|bcftools|bgzip|tabix|cram",
    "polars": "polars",
    "duckdb": "duckdb",
}


def _skip_if_something_is_missing(examples):
    code = "".join(example.code for example in examples)
    if sys.platform == "win32" and any(example.language == "sh" for example in examples):
        pytest.skip("needs a POSIX shell")
    for library, words in _NEEDS.items():
        if re.search(words, code) and not find_spec(library):
            pytest.skip(f"needs {library}")


@pytest.fixture
def run_page(tmp_path, examples):
    """Run a page's examples in a copy of the examples folder, which also holds itself."""
    programs, work = tmp_path / "bin", tmp_path / "work"
    programs.mkdir()
    for name, arguments in _PROGRAMS.items():
        script = f'#!/bin/sh\nexec {shlex.join([sys.executable, *arguments])} "$@"\n'
        (programs / name).write_text(script)
        (programs / name).chmod(0o755)
    shutil.copytree(examples, work)
    shutil.copytree(examples, work / "examples")
    environment = {
        **os.environ,
        "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT),
    }

    def run(page):
        _skip_if_something_is_missing(find_examples(page))
        return subprocess.run(
            [sys.executable, "-m", "tests.doc_examples", page],
            cwd=work,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=300,
        )

    return run


def _page_name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if find_examples(page)], ids=_page_name)
def test_examples_run(page, run_page):
    result = run_page(page)
    assert result.returncode == 0, result.stdout[-1000:] + result.stderr


@pytest.mark.parametrize(
    ("text", "passes"),
    [
        ("```python\nx = 1\n```\n\n```pycon\n>>> x\n1\n```\n", True),
        ("```pycon\n>>> 1\n2\n```\n", False),
        ("- In a list:\n\n  ```python\n  1 / 0\n  ```\n", False),
        ("<!-- not run -->\n```python\n1 / 0\n```\n", True),
        ("```sh\nfalse | cat\ntrue\n```\n", False),
        ("```sh\nseq 3\n```\n\n<!-- output -->\n```text\n1\n 3\n```\n", True),
        ("```sh\nseq 3\n```\n\n<!-- output -->\n```text\n3\n1\n```\n", False),
        ("```sh\nyes | head -1\nfalse\n```\n", False),
        (
            "```sh\nsamtools mpileup -B -Q0 -d0 -f ref.fa a.bam b.bam | cmp - example.pileup\n```",
            True,
        ),
    ],
)
def test_a_broken_example_is_noticed(text, passes, run_page, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(text)
    result = run_page(page)
    assert (result.returncode == 0) == passes, result.stderr


def test_links_lead_to_files():
    broken = [
        (_page_name(page), target)
        for page in PAGES
        for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]*)?\)", page.read_text(encoding="utf-8"))
        if not (page.parent / target).exists()
    ]
    assert broken == []


def test_main_help_names_every_command_and_has_an_example(run_pileup):
    text = run_pileup("--help").stdout
    assert [name for name in COMMANDS if not re.search(rf"^ +{name}\b", text, re.M)] == []
    assert re.search(r"^examples?:\n.*pileup ", text, re.I | re.M | re.S)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_with_real_options(command, run_pileup):
    result = run_pileup(command, "--help")
    assert result.status == 0
    usage, example = re.split(r"^examples?:$", result.stdout, flags=re.I | re.M)
    calls = re.findall(rf"\bpileup {command}\b([^|>#\n]*)", example.replace("\\\n", ""))
    assert calls
    for word in shlex.split(" ".join(calls)):
        if option := re.match(r"--[\w-]+|-[^\d]", word):
            assert re.search(rf"(?<![\w-]){re.escape(option[0])}(?![\w-])", usage), word
