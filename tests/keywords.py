"""Writes the typed keywords that editors and type checkers see, from the groups of options. `make options` runs it."""

import re
import textwrap
from pathlib import Path

import scangpu.typing
from scangpu.options import options_of
from scangpu.options.offered import GROUPS_BY_SCAN, offered_by

PATH = Path(__file__).parent.parent / "scangpu/options/keywords.py"
HEAD = '''"""Each scan's keywords, for editors and type checkers. `make options` writes this file: do not edit it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, TypedDict

from ..typing import (
{}
)
'''
# `find_clusters` declares these arguments itself, to keep gsClusterDetect's order.
SPELLED_OUT = {
    "find_clusters": {
        *("spline_lookup", "baseline_length", "max_test_window_days", "guard_band", "distance_limit"),
        *("baseline_adjustment", "adj_constant", "min_clust_cases", "max_clust_cases", "use_fast", "return_interim"),
    }
}


def lines_of(options):
    for option in options:
        names = [option.name, option.about.other_name]
        # A scan over time declares `cases` as an argument, so that name cannot also be a keyword here.
        for name in names[option.about.is_positional : 1 if names[1] in (None, "cases") else 2]:
            yield f"    {name}: {option.type_as_written}".replace("'", '"')
            if name == option.name and option.default is not None:
                yield f'    """Default: {option.default!r}."""'


def source():
    classes = {}
    for scan, groups in GROUPS_BY_SCAN.items():
        offered, bases, own = offered_by(scan), [], []
        for group in groups:
            kept = [offered[name] for name in options_of(group) if name not in SPELLED_OUT.get(scan, ())]
            if len(kept) < len(options_of(group)):
                own += lines_of(kept)
            elif body := list(lines_of(kept)):
                bases.append(f"_{group.__name__}")
                classes.setdefault(bases[-1], [f"class {bases[-1]}(TypedDict, total=False):", *body])
        name = f"{scan.title().replace('_', '')}Options"
        listed = textwrap.wrap(
            ", ".join([*bases, "total=False"]), 110, initial_indent=" " * 4, subsequent_indent=" " * 4
        )
        classes[name] = [f"class {name}(", *listed, "):", *(own or ["    pass"])]
    text = "".join("\n\n" + "\n".join(lines) + "\n" for lines in classes.values())
    used = [name for name in dir(scangpu.typing) if re.search(rf": (.*\W)?{name}\b", text) and name not in HEAD]
    return (
        HEAD.format(textwrap.fill(", ".join(used) + ",", 110, initial_indent=" " * 4, subsequent_indent=" " * 4)) + text
    )


if __name__ == "__main__":
    PATH.write_text(source())
