"""The reference as files that htslib can open, without its writing an index beside the user's."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress

from pileup._sources.reference import Reference

# Its input ends when this process does, however that happens.
_REMOVE_AT_THE_END = "import shutil, sys; sys.stdin.buffer.read(); shutil.rmtree(sys.argv[1], True)"


def path_for_htslib(reference: Reference, stack: ExitStack) -> str:
    """Give a path with its indexes beside it. `stack` removes whatever had to be made."""
    path = reference.path and os.path.join(os.getcwd(), reference.path)
    # In one of samtools' options, the name must not look like more than a name.
    if path and reference.has_indexes and not any(mark in path for mark in ("##idx##", ",", "\\")):
        return path
    link = os.path.join(_temporary_folder(stack), "reference.fa")
    with suppress(OSError):  # Windows allows links only to some users.
        if path:
            os.symlink(path, link)
    if not os.path.lexists(link):
        with open(link, "wb") as copy:
            copy.writelines(piece for _, piece in reference.file.texts_from(0))
    for suffix, content in reference.indexes().items():
        with open(link + suffix, "wb") as index:
            index.write(content)
    return link


def _temporary_folder(stack: ExitStack) -> str:
    folder = tempfile.mkdtemp(prefix="pileup-")
    owner = os.getpid()
    remover = subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _REMOVE_AT_THE_END, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )

    @stack.callback
    def remove() -> None:
        if os.getpid() == owner:
            shutil.rmtree(folder, ignore_errors=True)
            remover.kill()
            remover.communicate()

    return folder
