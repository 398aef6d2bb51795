"""Choosing one *part* of a file that holds several tables, sheets, layers or data frames."""

import os
from pathlib import Path

from ..errors import first_few
from .settings import reading_option


def split_part(source: Path) -> tuple[Path, str | None]:
    """Splits `book.xlsx#Deaths` into the file and its part, unless a file has that very name."""
    path = Path(os.path.expanduser(source))  # `Path.expanduser` fails on a name such as `~draft.csv`.
    if path.exists():
        return path, None
    text = str(path)
    # A part may itself hold a folder or a `#`, as in `all.zip#2024/book.xlsx#Deaths`.
    for mark in reversed(range(len(text))):
        if text[mark] == "#" and Path(text[:mark]).is_file():
            return Path(text[:mark]), text[mark + 1 :].replace(os.sep, "/")
    return path, None


def chosen_part(names: list[str], part: str | None, kind: str) -> str:
    if not names:
        raise ValueError(f"it holds no {kind} with data")
    if part is None and len(names) == 1:
        return names[0]
    part = part or reading_option("sheet")
    if part not in names:
        problem = f"it has several {kind}s" if part is None else f"it has no {kind} {part!r}"
        raise ValueError(
            f"{problem}; choose from {first_few(names, 20)} with FILE#NAME, --sheet or reading_options(sheet=...)"
        )
    return str(part)
