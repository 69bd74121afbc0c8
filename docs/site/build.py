"""Build the manual as a site: ``make docs``.

The Markdown pages are written to be read in the repository too, so they hold nothing of Sphinx.
They are copied to a folder of their own, where the contents and the reference are added.
"""

from __future__ import annotations

import contextlib
import io
import os
import pkgutil
import re
import shutil
import sys
import textwrap
from pathlib import Path

from sphinx.cmd.build import main as sphinx_build

import pileup
import pileup.compat
from pileup._cli.main import COMMANDS, main

SITE = Path(__file__).resolve().parent
DOCS, ROOT = SITE.parent, SITE.parent.parent
SOURCE, OUTPUT = ROOT / "build" / "site-source", ROOT / "build" / "site"

_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#]+")


def copy_pages() -> None:
    """The README is the front page, and its table of pages gives their order."""
    places = {page: page.name for page in DOCS.glob("*.md")}
    places |= {ROOT / "README.md": "index.md", ROOT / "CONTRIBUTING.md": "contributing.md"}
    places[ROOT / "examples" / "README.md"] = "examples.md"
    for page in places:
        (SOURCE / places[page]).write_text(_with_site_links(page, places), encoding="utf-8")
    shutil.copytree(DOCS / "images", SOURCE / "images")

    table = (SOURCE / "index.md").read_text("utf-8").partition("## Documentation")[2]
    names = dict.fromkeys([*re.findall(r"\]\(([\w-]+\.md)\)", table), *sorted(places.values())])
    del names["index.md"]
    _append("index.md", _contents([*names], ":hidden:"))


def _with_site_links(page: Path, places: dict[Path, str]) -> str:
    def moved(link: re.Match[str]) -> str:
        target = (page.parent / link[0]).resolve()
        if target.is_relative_to(DOCS / "images"):
            return target.relative_to(DOCS).as_posix()
        return places.get(target, link[0])

    return _LINK.sub(moved, page.read_text(encoding="utf-8"))


def write_reference() -> None:
    """Give each command, public name and drop-in module a page."""
    things = {name: getattr(pileup, name) for name in pileup.__all__}
    classes = [name for name, thing in things.items() if isinstance(thing, type)]
    values = [name for name in things if name not in classes and not name.islower()]
    drop_ins = [m.name for m in pkgutil.iter_modules(pileup.compat.__path__) if m.name[0] != "_"]
    sections = {
        "Command line": {f"pileup {name}": _help_of(name) for name in COMMANDS},
        "Functions": {n: f".. autofunction:: pileup.{n}" for n in things if n.islower()},
        "Classes": {name: _class_page(things[name]) for name in classes},
        "Constants and types": {name: _value_page(name) for name in values},
        "Drop-in modules": {
            f"compat.{name}": f".. automodule:: pileup.compat.{name}\n   :members:"
            for name in drop_ins
        },
    }
    (SOURCE / "reference").mkdir()
    lists = []
    for heading, pages in sections.items():
        files = {f"{title.replace(' ', '-')}.rst": title for title in pages}
        for file, title in files.items():
            _append(f"reference/{file}", f"{title}\n{'=' * len(title)}\n\n{pages[title]}\n")
        lists.append(f"reference/{heading.lower().replace(' ', '-')}.md")
        _append(lists[-1], f"# {heading}\n{_contents([*files], ':titlesonly:')}")
    _append("reference.md", _contents(lists, ":titlesonly:"))


def _help_of(command: str) -> str:
    os.environ["COLUMNS"], os.environ["NO_COLOR"] = "82", "1"
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([command, "--help"])
    return f".. code-block:: text\n\n{textwrap.indent(text.getvalue(), '   ')}"


def _class_page(kind: type) -> str:
    # Results are handed to the user, so their constructors are not shown.
    return (
        f".. autoclass:: pileup.{kind.__name__}()\n   :members:\n"
        "   :inherited-members: BaseException, dict, tuple"
    )


def _value_page(name: str) -> str:
    """A value has no docstring of its own, so the package's describes it."""
    entry = re.search(rf"(?m)^    {name}: (.*(?:\n {{8}}.*)*)", pileup.__doc__ or "")
    if entry is None:
        sys.exit(f"describe {name} under Attributes in the docstring of pileup/__init__.py")
    return f".. py:data:: pileup.{name}\n\n   {' '.join(entry[1].split())}"


def _contents(files: list[str], option: str) -> str:
    return "\n".join(["", "```{toctree}", option, *files, "```", ""])


def _append(name: str, text: str) -> None:
    with (SOURCE / name).open("a", encoding="utf-8") as page:
        page.write(text)


if __name__ == "__main__":
    for folder in (SOURCE, OUTPUT):
        shutil.rmtree(folder, ignore_errors=True)
    SOURCE.mkdir(parents=True)
    copy_pages()
    write_reference()
    flags = ["--quiet", "--fail-on-warning", "--conf-dir", SITE, "--doctree-dir", SOURCE / ".trees"]
    status = sphinx_build([*map(str, [*flags, SOURCE, OUTPUT])])
    if status == 0:
        print(f"The manual is at {OUTPUT / 'index.html'}")
    sys.exit(status)
