"""Find samtools, and give it an environment in which it cannot download anything."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from functools import lru_cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from typing import NamedTuple

from pileup._errors import PileupError, quote

CHOICE_VARIABLE = "PILEUP_SAMTOOLS"

# 1.12 loses some of the reads of a region of a CRAM file.
_OLDEST = (1, 13)
# pysam, which the extra installs, does not run on Windows.
_INSTALL = (
    "put samtools on PATH, or convert the file to BAM"
    if sys.platform == "win32"
    else "install it with `pip install 'pileup[bam]'`, or put samtools on PATH"
)
# libcurl refuses a proxy of an unknown scheme before it opens any connection.
_NO_PROXY_AT_ALL = "offline://offline"


class Program(NamedTuple):
    """A samtools.

    Attributes:
        words: What starts it.
        version: Empty if it does not say.
        can_serve: Whether those words alone start a `ForkServer`.
    """

    words: tuple[str, ...]
    version: tuple[int, ...]
    can_serve: bool = False


def find_program() -> Program:
    """Give the samtools that the user chose, or else the newer of PATH's and pysam's.

    The newer is the faster, and has fewer faults.
    """
    choice = os.environ.get(CHOICE_VARIABLE)
    if choice:
        found = [pysam_program() if choice == "pysam" else _on_path(choice)]
    else:
        found = [_on_path("samtools"), pysam_program()]
    best = max(filter(None, found), key=lambda program: program.version, default=None)
    if best is None and choice:
        advice = _INSTALL if choice in ("pysam", "samtools") else "give a program, or 'pysam'"
        raise PileupError(f"{CHOICE_VARIABLE} is {quote(choice)}, which was not found; {advice}")
    if best is None:
        raise PileupError(f"reading CRAM, or with --input-fmt-option, needs samtools; {_INSTALL}")
    if best.version and best.version < _OLDEST:
        version, oldest = (".".join(map(str, parts)) for parts in (best.version, _OLDEST))
        raise PileupError(f"samtools {version} is too old: {oldest} is needed; {_INSTALL}")
    return best


def offline_environment() -> dict[str, str]:
    """Give this process's environment, less every way to the network.

    For a CRAM file, samtools would ask the servers in REF_PATH, by default a public one, and
    then the URL in the header.
    """
    environment = {
        name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")
    }
    environment["all_proxy"] = _NO_PROXY_AT_ALL
    environment["HTS_PATH"] = os.devnull  # No plugins, where the network code is one.
    environment["REF_PATH"] = _local_entries(os.environ.get("REF_PATH", "")) or os.devnull
    if "://" in environment.get("REF_CACHE", ""):
        del environment["REF_CACHE"]
    return environment


def _local_entries(search_path: str) -> str:
    separator = re.escape(os.pathsep)
    url = rf"[^{separator}]*:+//[^/{separator}]*(:+\d+)?[^{separator}]*"
    entries = re.sub(url, "", search_path).split(os.pathsep)
    return os.pathsep.join(entry for entry in entries if entry and "URL=" not in entry)


def _on_path(name: str) -> Program | None:
    path = shutil.which(name)
    if path is None:
        return None
    path = os.path.join(os.getcwd(), path)
    return Program((path,), _version_of(path, os.stat(path).st_mtime_ns))


@lru_cache(maxsize=4)
def _version_of(path: str, _modified: int) -> tuple[int, ...]:
    try:
        answer = subprocess.run(
            [path, "--version"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=offline_environment(),
        )
    except OSError:
        return ()
    # Before 1.0 there was no such option.
    is_ancient = b"unrecognized command" in answer.stderr
    return (0, 1) if is_ancient else _version_after(rb"samtools ", answer.stdout)


def pysam_program() -> Program | None:
    """Look at pysam's files, since importing it takes longer than a small job."""
    with suppress(ImportError, ValueError, OSError):
        spec = find_spec("pysam")
        if spec is None or spec.origin is None or not sys.executable:
            return None
        folder = os.path.dirname(spec.origin)
        with open(os.path.join(folder, "version.py"), "rb") as file:
            version = _version_after(rb"__samtools_version__ = .", file.read())
        script = os.path.join(os.path.dirname(__file__), "pysam_main.py")
        for suffix in EXTENSION_SUFFIXES:
            if os.path.isfile(library := os.path.join(folder, f"libcsamtools{suffix}")):
                # On macOS, system libraries do not allow a fork without exec.
                words = (sys.executable, "-I", "-S", script, library)
                return Program(words, version, can_serve=sys.platform == "linux")
    return None


def _version_after(label: bytes, text: bytes) -> tuple[int, ...]:
    found = re.search(label + rb"(\d+(\.\d+)+)", text)
    return tuple(map(int, found[1].split(b"."))) if found else ()
