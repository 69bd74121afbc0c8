"""The real samtools, bcftools and htslib, from pysam, or their recorded answers.

pysam has no wheel for Windows or for every Python. So a run that has it can record its answers in
the folder that PILEUP_ANSWERS names, and a run that lacks it replays them from there:

    text = samtools("mpileup", "-f", fasta, bam)

    @recorded
    def names_in(path):
        with pysam.FastxFile(str(path)) as file:
            return [record.name for record in file]

An answer is found by the arguments and by the bytes of the files that they name, so it is never
given to another question. Compressors write other bytes on other platforms, so a replay falls back
on what the files inflate to. That will not do for an answer that is an index, whose test is then
skipped. So is a test that calls `pysam` outside a recorded function, where that is missing.
"""

from __future__ import annotations

import functools
import gzip
import hashlib
import importlib
import os
import pickle
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

# A file, and those beside it that htslib reads and writes unasked.
_COMPANIONS = ("", ".fai", ".gzi", ".bai", ".csi", ".tbi", ".crai")
# These hold offsets into a compressed file.
_INDEXES = (".gzi", ".bai", ".csi", ".tbi", ".crai")


class OracleError(Exception):
    """The real program refused."""


class _Missing:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> _Missing:
        if attribute.startswith("_"):  # pytest looks at all that a test module holds.
            raise AttributeError(attribute)
        return self

    def __call__(self, *_: object, **__: object) -> NoReturn:
        _skip(self._name)


def _skip(missing: str) -> NoReturn:
    import pytest

    pytest.skip(f"needs {missing}", allow_module_level=True)


def optional(name: str) -> Any:
    """Import a module, or give a stand-in that skips the test that calls anything in it."""
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError:
        return _Missing(name)


pysam = optional("pysam")
HAS_PYSAM = not isinstance(pysam, _Missing)


def recorded(function: Callable[..., Any]) -> Callable[..., Any]:
    """Have a function's result, and the files that it writes, recorded or replayed.

    Each file that it reads or writes must be a positional argument of its own: a Path, or an
    absolute path. The other arguments need a repr that is the same in every run. The result must
    be made of built-in types, and name no file.
    """

    @functools.wraps(function)
    def ask(*arguments: Any, **keywords: Any) -> Any:
        if not (folder := os.environ.get("PILEUP_ANSWERS")):
            return function(*arguments, **keywords)
        files = [Path(f"{a}{suffix}") for a in arguments if _is_path(a) for suffix in _COMPANIONS]
        before = list(map(_content, files))
        words = [f"*{Path(a).suffix}" if _is_path(a) else a for a in arguments]

        def answer_to(contents: Sequence[bytes | None], suffix: str = "") -> Path:
            digests = [data and _digest(data) for data in contents]
            question = _digest(repr((words, keywords, digests)).encode())
            return Path(folder, f"{function.__name__}-{question}{suffix}")

        if (answer := answer_to(before)).exists():
            return _replay(answer, files)
        portable = answer_to(list(map(_without_compression, files, before)), "-inflated")
        if HAS_PYSAM:
            _record([answer, portable], lambda: function(*arguments, **keywords), files, before)
            return _replay(answer, files)
        assert portable.exists(), (
            f"no answer was recorded for {function.__name__}{arguments!r:.300}"
        )
        *_, written = pickle.loads(portable.read_bytes())
        if any(files[index].suffix in _INDEXES for index in written):
            _skip("pysam, to index a file that is compressed differently here")
        return _replay(portable, files)

    return ask


def _is_path(value: object) -> bool:
    return isinstance(value, Path) or (
        isinstance(value, str) and value.strip("/") != "" and os.path.isabs(value)
    )


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def _without_compression(path: Path, data: bytes | None) -> bytes | None:
    """What a file holds, whichever compressor wrote it."""
    if data and path.suffix in _INDEXES:
        return b"an index"
    if data and data.startswith(b"\x1f\x8b"):
        # htslib tells BGZF from gzip, and warns if the empty last block is missing.
        form = b"%d %d " % (data[12:14] == b"BC", data.endswith(bytes(8)))
        with suppress(EOFError, OSError, zlib.error):
            return form + gzip.decompress(data)
    return data


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def _record(
    names: Sequence[Path],
    call: Callable[[], Any],
    files: Sequence[Path],
    before: Sequence[bytes | None],
) -> None:
    result = refusal = None
    try:
        result = call()
    except OracleError as error:
        refusal = str(error)
    written = {i: data for i, data in enumerate(map(_content, files)) if data != before[i]}
    names[0].parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=names[0].parent) as draft:
        pickle.dump((result, refusal, written), draft, protocol=5)
        draft.flush()
        # Answers may differ, as by a path in a header. All go on with the first, as replays will.
        for name in names:
            with suppress(FileExistsError):
                os.link(draft.name, name)


def _replay(answer: Path, files: Sequence[Path]) -> Any:
    result, refusal, written = pickle.loads(answer.read_bytes())
    for index, data in written.items():
        if data is None:
            files[index].unlink(missing_ok=True)
        else:
            files[index].write_bytes(data)
    if refusal is not None:
        raise OracleError(refusal)
    return result


@recorded
def samtools(command: str, *arguments: object) -> bytes:
    """Run the real program, and give its standard output."""
    if not HAS_PYSAM:
        _skip("pysam")
    words = list(map(str, arguments))
    try:
        output = getattr(pysam.samtools, command)(*words, catch_stdout="-o" not in words)
    except pysam.SamtoolsError as error:
        raise OracleError(str(error)) from None
    return output.encode() if isinstance(output, str) else output or b""


@recorded
def bcftools(*arguments: object) -> None:
    """Run the real program, which must have nothing to warn of."""
    if not HAS_PYSAM:
        _skip("pysam")
    script = (
        "import sys, pysam.bcftools as tools; tool = getattr(tools, sys.argv[1]); "
        "tool(*sys.argv[2:], catch_stdout=False); sys.stderr.write(''.join(tool.get_messages()))"
    )
    command = [sys.executable, "-c", script, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode or "[W::" in result.stderr or "warn" in result.stderr.lower():
        raise OracleError(result.stderr)


@recorded
def bgzip(source: Path, target: Path) -> None:
    pysam.tabix_compress(str(source), str(target), force=True)


@recorded
def tabix_index(path: Path, **settings: Any) -> None:
    """Index a BGZF file. By default its columns are a pileup's."""
    settings = {"seq_col": 0, "start_col": 1, "end_col": 1, **settings}
    pysam.tabix_index(str(path), force=True, **settings)


@recorded
def tabix_fetch(path: Path, contig: str, start: int | None, stop: int | None) -> list[str]:
    """The lines from `start`, counted from 0, to before `stop`."""
    with pysam.TabixFile(str(path)) as file:
        return list(file.fetch(contig, start, stop))


@recorded
def sequences_in(path: Path) -> list[tuple[str, str, str | None]]:
    """The name, sequence and qualities of each record of a FASTA or FASTQ file."""
    with pysam.FastxFile(str(path)) as file:
        return [(record.name, record.sequence, record.quality) for record in file]
