"""The manual as a site. `make docs` builds it, and fails on a broken link."""

import inspect
import re
from typing import Any

import scangpu

project, release = "scangpu", scangpu.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright = "furo", False
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"  # in the signature they would bury the arguments, so they stand beside the explanations
autodoc_member_order = "bysource"
napoleon_use_ivar = True


def add_types(_app: Any, kind: str, _name: str, function: Any, _options: Any, lines: list[str]) -> None:
    """Under their aliases' names, which say more than what those stand for."""
    if kind not in ("function", "method"):
        return
    explained = re.findall(r"^:param (\w+):", "\n".join(lines), re.M)
    for name, parameter in inspect.signature(function).parameters.items():
        if name in explained and parameter.annotation is not parameter.empty:
            written = parameter.annotation
            written = written if isinstance(written, str) else inspect.formatannotation(written)
            at = next(at for at, line in enumerate(lines) if line.startswith(f":param {name}:"))
            lines.insert(at, f":type {name}: ``{written}``")


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", add_types, priority=600)  # after napoleon has made the fields
