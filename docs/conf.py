"""Builds the manual into a site: `make docs`. The same pages can be read as plain Markdown."""

import re
import shutil
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

import asfmap

project, release = "asfmap", asfmap.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "surveys/README.md", "docs/*"]
exclude_patterns = [".*", "build", "outputs"]
html_theme, html_title, html_show_copyright = "furo", f"asfmap {release}", False
myst_heading_anchors = 3
nb_execution_mode, nb_execution_timeout, nb_execution_in_temp = "force", 600, True
nb_execution_raise_on_error = nb_execution_show_tb = True
nb_output_stderr = "remove"
autodoc_typehints, default_role = "none", "literal"
napoleon_use_rtype = napoleon_attr_annotations = False


def _add_contents(_: Sphinx, name: str, source: list[str]) -> None:
    """The README's tables of pages are also the site's menu, each under its heading."""
    if name != root_doc:
        return
    for section in source[0].split("\n### ")[1:]:
        caption = section.partition("\n")[0]
        pages = re.findall(r"(?m)^\| \[(.+?)\]\((.+?)\.\w+\)", section)
        entries = "".join(f"{title} <{page}>\n" for title, page in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    for name in ("hex", "bits"):
        app.add_lexer(name, TextLexer)
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _add_index)
