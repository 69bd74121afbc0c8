"""Sphinx's settings. `build.py` gathers the pages."""

import os
import re

from docutils import nodes
from sphinx.addnodes import desc_signature, pending_xref
from sphinx.application import Sphinx

import pileup
from pileup._cli.main import COMMANDS

project = "pileup"
release = pileup.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# The docstrings are in the compiled modules, not in their stubs.
os.environ["SPHINX_AUTODOC_IGNORE_NATIVE_MODULE_TYPE_STUBS"] = "1"

default_role = "literal"
highlight_language = "text"
myst_heading_anchors = 4
autodoc_member_order = "groupwise"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_type_aliases = {"Source": "pileup.Source"}
napoleon_use_ivar = True
napoleon_attr_annotations = False  # The docstrings give each array's type and shape.
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"pileup {release}"
html_show_copyright = False
html_copy_source = False

_PYTHON_NAME = re.compile(r"(?:pileup\.)?(\w+(?:\.\w+)*)(?:\(.*\))?")
_COMMAND = re.compile(r"pileup (\w+)")


def link_names_to_the_reference(app: Sphinx, page: nodes.document) -> None:
    """Make a link of code such as `read_counts` or `pileup counts`."""
    for code in list(page.findall(nodes.literal)):
        text = code.astext()
        if isinstance(code.parent, nodes.reference | nodes.title | pending_xref | desc_signature):
            continue
        if (command := _COMMAND.fullmatch(text)) and command[1] in COMMANDS:
            domain, kind, target = "std", "doc", f"/reference/pileup-{command[1]}"
        # A bare `plot` may as well mean the command. A name that is not ours gets no link.
        elif (name := _PYTHON_NAME.fullmatch(text)) and text not in COMMANDS:
            domain, kind, target = "py", "obj", f"pileup.{name[1]}"
        else:
            continue
        link = pending_xref("", refdomain=domain, reftype=kind, reftarget=target, refexplicit=True)
        link["refdoc"] = app.env.docname
        code.replace_self(link)
        link += code


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", link_names_to_the_reference)
