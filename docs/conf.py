"""The manual as a site, built by Sphinx from the same Markdown that is read in the repository.

The README is the front page, and its tables of pages are the sidebar.
"""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

import pendler


def pages_in(section: str) -> list[str]:
    first_cells = "".join(re.findall(r"^\|[^|]*", section, re.MULTILINE))
    return re.findall(r"\]\(([\w/-]+\.md)\)", first_cells)


README = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
CONTENTS = {each.splitlines()[0]: pages_in(each) for each in README.split("\n## ")[1:]}

project, release = "Pendler", pendler.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", *(page for pages in CONTENTS.values() for page in pages)]

myst_heading_anchors = 3
highlight_language = "text"
smartquotes = False  # docstrings quote code
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"Pendler {release}"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["site.css"], ["site.css"]


def sidebar() -> str:
    return "\n\n".join(
        "\n".join(["```{toctree}", ":hidden:", f":caption: {title}", *pages, "```"])
        for title, pages in CONTENTS.items()
        if pages
    )


def reference() -> str:
    """Every public name, from its docstring."""
    classes = [name for name in pendler.__all__ if isinstance(getattr(pendler, name), type)]
    functions = [name for name in pendler.__all__ if name not in classes]
    members = "\n   :members:\n   :inherited-members: BaseException, tuple"
    parts = {
        "Functions": [f".. autofunction:: pendler.{name}" for name in functions],
        "Classes": [f".. autoclass:: pendler.{name}{members}" for name in classes],
    }
    return "\n\n".join(
        f"## {title}\n\n```{{eval-rst}}\n" + "\n\n".join(entries) + "\n```"
        for title, entries in parts.items()
    )


def complete(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = re.sub(r"^```csv$", "```text", source[0], flags=re.MULTILINE)  # Pygments has none
    if page == root_doc:
        source[0] += f"\n\n{sidebar()}"
    elif page == "docs/api":
        source[0] += f"\n\n{reference()}"


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete)
    app.connect("build-finished", add_index)
