"""The lines of a text file, with their numbers."""

import zlib
from lzma import LZMAError
from pathlib import Path

from ..errors import InputError
from .compressed import read_bytes
from .encodings import decode_text


def read_lines(path: Path, role: str) -> list[tuple[int, str]]:
    """The lines that are not blank, with their numbers. They are not stripped, as a tab may mark an empty field."""
    try:
        text = decode_text(read_bytes(path), path.name)
    except (OSError, ValueError, EOFError, zlib.error, LZMAError) as error:
        raise InputError(f"{role} cannot be read: {error}") from error
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
