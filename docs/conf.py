"""The manual as a site. From the clone: sphinx-build -W -c docs . build/manual

The sources are the pages as a repository shows them, so the README is the home page, and its
table of pages is the sidebar.
"""

import re
import shutil
from pathlib import Path
from typing import Any

import emsgeo
from emsgeo.core.parameters import Parameters

project = "emsgeo"
release = emsgeo.__version__
language = "en"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/**", "sample_*/*.md"]
exclude_patterns = [".*", "build", "dist"]
myst_heading_anchors = 3
smartquotes_action = "D"  # Dashes only: a curly quote that is copied into a study breaks it.

default_role = "literal"
add_module_names = False
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
autodoc_default_options = {"members": True, "exclude-members": "model_config, model_post_init"}
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"emsgeo {release}"
html_show_copyright = False
html_copy_source = False


def _contents(caption: str, pages: list[str]) -> str:
    options = f":hidden:\n:glob:\n:caption: {caption}"
    return f"\n\n```{{toctree}}\n{options}\n\n" + "\n".join(pages) + "\n```\n"


def _add_contents(app: Any, name: str, source: list[str]) -> None:
    if name == root_doc:
        table = source[0].partition("## The manual")[2]
        for part, links in re.findall(r"^\| (.+?) \| (\[.+) \|$", table, re.MULTILINE):
            source[0] += _contents(part, re.findall(r"\[[^]]+\]\(([^)#]+)\.md\)", links))
    elif name == "docs/methods":
        source[0] += _contents("Models", ["models/*"])


def _short_signature(app: Any, what: str, name: str, thing: Any, *_: Any) -> tuple[str, str] | None:
    """A settings class lists its keys under Parameters, with their defaults."""
    is_settings = isinstance(thing, type) and issubclass(thing, Parameters)
    return ("(**keys)", "") if is_settings else None


def _skip_model_internals(app: Any, what: str, name: str, thing: Any, *_: Any) -> bool | None:
    """A model's other methods are there for the solvers."""
    home = getattr(getattr(thing, "fget", thing), "__module__", None) or ""
    is_internal = what == "class" and home.startswith("emsgeo.models.") and name != "solve"
    return is_internal or None


def _add_index(app: Any, error: Exception | None) -> None:
    home = Path(app.outdir, f"{root_doc}.html")
    if not error and home.exists():
        shutil.copy(home, home.with_name("index.html"))


def setup(app: Any) -> None:
    app.connect("source-read", _add_contents)
    app.connect("autodoc-process-signature", _short_signature)
    app.connect("autodoc-skip-member", _skip_model_internals)
    app.connect("build-finished", _add_index)
