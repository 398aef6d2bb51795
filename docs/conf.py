"""The manual as a site. `make docs` builds it, and fails on a broken link."""

import inspect
import re
import sys
from pathlib import Path
from typing import Any

from sphinx.util.docutils import SphinxDirective

import scangpu
from scangpu.options.offered import GROUPS_BY_SCAN

sys.path.insert(0, str(Path(__file__).parent))
from option_lists import links_to_options, option_list

project, release = "scangpu", scangpu.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_show_copyright = "furo", False
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"  # in the signature they would bury the arguments, so they stand beside the explanations
autodoc_member_order = "bysource"
napoleon_use_ivar = True


class OptionList(SphinxDirective):
    required_arguments = 1

    def run(self) -> list[Any]:
        return self.parse_text_to_nodes("\n".join(option_list(self.arguments[0])), allow_section_headings=True)


def link_options(_app: Any, _kind: str, name: str, _function: Any, _options: Any, lines: list[str]) -> None:
    """The scans share most of their options, so their entries link to the one list of them."""
    function = name.removeprefix("scangpu.")
    if function not in GROUPS_BY_SCAN and function != "reading_options":
        return
    first = lines.index("Arguments:")
    links = links_to_options(function) if function in GROUPS_BY_SCAN else "see `Reading options`_"
    lines[first : lines.index("Returns:")] = [f":Options: {links}", ""]


def add_types(_app: Any, kind: str, _name: str, function: Any, _options: Any, lines: list[str]) -> None:
    """Adds the arguments' types under the names of their aliases, which say more than the full types."""
    if kind not in ("function", "method"):
        return
    explained = re.findall(r"^:param (\w+):", "\n".join(lines), re.M)
    for name, parameter in inspect.signature(function).parameters.items():
        if name in explained and parameter.annotation is not parameter.empty:
            written = parameter.annotation
            written = written if isinstance(written, str) else inspect.formatannotation(written)
            written = re.sub(r"\b(?:[a-z_]+\.)+(?=[A-Z])", "", written)  # without the modules' paths
            at = next(at for at, line in enumerate(lines) if line.startswith(f":param {name}:"))
            lines.insert(at, f":type {name}: ``{written}``")


def setup(app: Any) -> None:
    app.add_directive("option-list", OptionList)
    app.connect("autodoc-process-docstring", link_options, priority=400)  # before napoleon reads the arguments
    app.connect("autodoc-process-docstring", add_types, priority=600)  # after napoleon has made the fields
