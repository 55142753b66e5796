"""Sphinx's settings for the site, which scripts/docs builds.

The source is the whole checkout, so that a link works alike on the site and in a Markdown viewer.
The README is the home page, and its section "Manual" is the table of contents.
"""

import re
import shutil
from pathlib import Path
from typing import Any

project = html_title = "mcsim"
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "results/*/README.md"]
exclude_patterns = [".*", "build", "**/.ipynb_checkpoints", "**/*.zarr"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]

myst_heading_anchors = 4
smartquotes = False  # which would turn --flag into a dash
nb_execution_mode = "off"  # a test runs the notebook
default_role = "py:obj"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
python_maximum_signature_line_length = 88

html_theme = "furo"
html_show_copyright = False
html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"

_GROUP = re.compile(r"^### (.+)\n((?:(?!#).*\n)*)", re.MULTILINE)
_PAGE = re.compile(r"\[([^]]+)\]\((\w[^)#:]*)\.(?:md|ipynb)\)")
_GALLERY = "docs/gallery/README"


def setup(app: Any) -> None:
    """Sphinx calls this."""
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _add_index)


def _add_contents(app: Any, name: str, source: list[str]) -> None:
    """Give the home page and the gallery hidden tables of contents, of the pages that they list."""
    if name == _GALLERY:
        source[0] += _contents(source[0], "")
    if name == root_doc:
        for caption, text in _GROUP.findall(source[0].partition("\n## Manual\n")[2]):
            source[0] += _contents(text, f":caption: {caption}\n")


def _contents(text: str, options: str) -> str:
    entries = "".join(f"{title} <{page}>\n" for title, page in _PAGE.findall(text))
    return f"\n```{{toctree}}\n:hidden:\n{options}\n{entries}```\n"


def _add_index(app: Any, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))
