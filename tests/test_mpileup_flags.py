"""samtools' command line is read as the shell and samtools read it."""

from __future__ import annotations

import random
import re
import shutil
import subprocess
from types import SimpleNamespace

import pytest

from pileup._mpileup_flags import Option, parse_command
from pileup._mpileup_flags.shell_words import split_commands


@pytest.fixture(autouse=True)
def _backslashes_as_in_a_posix_shell(monkeypatch: pytest.MonkeyPatch) -> None:
    """Those of Windows are in test_platforms.py."""
    monkeypatch.setattr("pileup._mpileup_flags.shell_words.sys", SimpleNamespace(platform="linux"))


@pytest.mark.parametrize(
    "text",
    [
        "samtools mpileup -s -O a.bam|gzip -9>out.gz",
        "samtools mpileup -s a.bam -O>out 2>&1",
        "samtools mpileup -s 2>log -O a.bam &>all",
        "samtools mpileup -sO a.bam; gzip -9 out",
        "samtools mpileup -sO a.bam&&gzip -9 out",
        "samtools mpileup -sO a.bam & wait -n",
        "samtools mpileup -sO a.bam  # add --output-QNAME if you're asked",
        "#!/bin/sh\nset -eu\nsamtools mpileup -s \\\n -O a.bam > out\ngzip -9 out\n",
        "samtools mpileup -s 'a;b|c.bam' a#1.bam a(1).bam -O",
        "samtools mpileup -s <(samtools view -b -q 5 a.bam | cat -u) -O",
        "samtools mpileup -s $(ls -1 *.bam) `ls -t` ${MORE:- -x} -O",
        "samtools mpileup -s <in.bam> -O",
        "samtools mpileup -sO -- -a.bam",
        "samtools view -u a.bam | $SAMTOOLS mpileup -sO - | pileup counts -Q 20",
        "pileup counts -Q 20 <(samtools mpileup -sO a.bam)",
        "(samtools mpileup -sO a.bam) > out",
        "docker run --rm image sh -c 'samtools mpileup -sO a.bam > out'",
        "-s\n-O\n",
        "--output-MQ --output-BP 'my mpileup isn'\\''t.bam'",
        ["samtools", "mpileup", "-s", "a;b.bam", "-O", ">", "out", "|", "gzip", "-9"],
    ],
    ids=str,
)
def test_shell_syntax(text: str | list[str]) -> None:
    assert parse_command(text).words == ("-s", "-O")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("--output-sep ';' -s", ";"),
        (r"--output-sep \| -s", "|"),
        (r"--output-sep $'\t' -s", "\t"),
        (r"--output-sep=$'\x09' -s", "\t"),
        ("--output-sep ; -s", ";"),
        ("--output-sep=# -s", "#"),
        (["--output-sep", "|", "-s"], "|"),
        (["--output-sep", ">", "-s"], ">"),
        (["--output-sep", " ", "-s"], " "),
    ],
    ids=str,
)
def test_separators_that_mean_something_to_a_shell(text: str | list[str], value: str) -> None:
    assert parse_command(text).options == (Option("--output-sep", value), Option("-s"))


@pytest.mark.unsanitized
@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_quoting_is_as_in_bash() -> None:
    generator = random.Random(0)
    pieces = ["a", "-s", " ", " ", "';|'", '"x y"', r'"\"\$\n"', r"\;", r"\ ", r"$'\t\101'", "''"]
    pieces += ["x#", "\\\n", '"\'"', "'\"'", r"'\'", " 2>/dev/null "]
    texts = ["w " + "".join(generator.choices(pieces, k=8)) for _ in range(300)]
    script = "".join(f"printf '%s\\1' {text}\nprintf '\\2'\n" for text in texts)
    printed = subprocess.run(["bash", "-c", script], capture_output=True, text=True, check=True)
    for text, words in zip(texts, printed.stdout.split("\2")[:-1], strict=True):
        assert split_commands(text, is_script=False) == [words.split("\1")[:-1]], text


@pytest.mark.unsanitized
@pytest.mark.skipif(not shutil.which("samtools"), reason="needs samtools")
def test_the_shortest_abbreviations_that_samtools_takes() -> None:
    def says(*words: str) -> str:
        command = ["samtools", "mpileup", *words]
        return subprocess.run(command, capture_output=True, text=True, check=False).stderr

    usage = says()
    whole_options = {"--input-fmt", *re.findall(r"--[\w-]+", usage)}
    for full, value in re.findall(r"^ +(?:\S+, )?(--[\w.+-]+)( [A-Z]{3})?", usage, re.MULTILINE):
        rest = ["0"] if value else []
        prefixes = (full[:length] for length in range(3, len(full) + 1))
        prefixes = (word for word in prefixes if word == full or word not in whole_options)
        shortest = next(word for word in prefixes if "ambiguous" not in says(word, "--unknown"))
        assert parse_command([shortest, *rest]) == parse_command([full, *rest])


def test_every_spelling_of_an_option_has_one_name() -> None:
    command = parse_command("--min-b=5 -BQ0 --ref r.fa a.bam -aa --excl-f 0 --output-Q --no-b -")
    assert " ".join(command.words) == "-Q 5 -B -Q 0 -f r.fa -a -a --ff 0 --output-QNAME -B"
    assert command.files == ("a.bam", "-")
    assert (command.value("-Q"), command.value("-q"), command.count("-a")) == ("0", None, 2)


def test_minus_p_depends_on_the_subcommand() -> None:
    assert parse_command("mpileup -s -P ILLUMINA").words == ("-s", "--platforms", "ILLUMINA")
    assert parse_command("samtools pileup -s -P a.bam").words == ("-s", "-P")
    assert parse_command("samtools pileup -s").is_legacy


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("--output-e x", "could be --output-empty or --output-extra"),
        ("--output-QNAME=1", "must not have an argument"),
        ("--output-extra", "requires an argument"),
        ("-s <(cat", "parenthesis"),
        ("-s \\", "backslash"),
        ("\N{EN DASH}s", "typographic dash"),
    ],
)
def test_what_cannot_be_read(text: str, cause: str) -> None:
    with pytest.raises(ValueError, match=f"mpileup_flags: .*{cause}"):
        parse_command(text)
