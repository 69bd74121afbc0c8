"""Run a Markdown page's examples in order, in the current folder: `-m tests.doc_examples PAGE`.

Blocks marked `python`, `pycon` or `sh` are examples, unless `<!-- not run -->` stands on the
line before. A page's Python blocks share their variables. A block after `<!-- output -->` holds
lines that the `sh` block before it must print, in that order, whatever the spacing.
"""

from __future__ import annotations

import doctest
import re
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_BLOCK = re.compile(
    r"^(?P<skip>[ ]*<!-- not run -->\s*\n)?(?P<indent>[ ]*)```(?P<language>\w*)[^\n]*\n"
    r"(?P<code>.*?)^(?P=indent)```",
    re.MULTILINE | re.DOTALL,
)
_OUTPUT = re.compile(r"\s*<!-- output -->\n```text\n(.*?)^```", re.MULTILINE | re.DOTALL)
# Any failure ends a block, even inside a pipeline, but for a writer that `head` has cut off.
_STRICT_SHELL = """set -uo pipefail; trap 'status=$?; ((status == 141)) || exit $status' ERR\n"""


@dataclass(frozen=True)
class Example:
    language: str
    code: str
    line: int  # Of the opening fence.
    output: str


def find_examples(page: Path) -> list[Example]:
    """The page's runnable blocks."""
    text = page.read_text(encoding="utf-8")
    return [
        Example(
            block["language"],
            textwrap.dedent(block["code"]),
            text.count("\n", 0, block.start("code")),
            shown[1] if (shown := _OUTPUT.match(text, block.end())) else "",
        )
        for block in _BLOCK.finditer(text)
        if block["language"] in ("python", "pycon", "sh") and not block["skip"]
    ]


def _run(page: Path, example: Example, variables: dict[str, Any]) -> None:
    if example.language == "sh":
        run = subprocess.run(["bash", "-c", _STRICT_SHELL + example.code], stdout=subprocess.PIPE)
        if run.returncode not in (0, 141):
            sys.exit(f"{page}:{example.line}: exit status {run.returncode} from\n{example.code}")
        printed = map(str.split, run.stdout.decode(errors="replace").splitlines())
        for line in example.output.splitlines():
            if line.split() not in printed:
                sys.exit(f"{page}:{example.line}: the output lacks the line\n{line}")
    elif example.language == "python":
        # The blank lines make tracebacks point into the page.
        exec(compile("\n" * example.line + example.code, page, "exec"), variables)
    else:
        session = doctest.DocTestParser().get_doctest(
            example.code, variables, page.name, str(page), example.line
        )
        runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
        if runner.run(session, clear_globs=False).failed:
            sys.exit(f"{page}:{example.line}: the output differs")
        variables.update(session.globs)


if __name__ == "__main__":
    path = Path(sys.argv[1])
    shared = {"__name__": "__main__"}
    for found in find_examples(path):
        _run(path, found, shared)
