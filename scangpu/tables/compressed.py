"""Unpacking compressed files, without letting a small one fill the memory."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable
from pathlib import Path

from ..memory import allowed_bytes

_OPENERS: dict[bytes, Callable[..., io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
# Text is held as bytes, as a string and in a parser's buffers before it is cells.
_MEMORY_PER_BYTE = 12
_CHUNK = 1 << 22


def check_fits(needed: float) -> None:
    """Refuses a file that takes at least `needed` bytes of memory to read, if there are not that many."""
    if needed > (allowed := allowed_bytes(None)):
        raise ValueError(
            f"unpacked, it needs more than the {allowed / 1e9:,.1f} GB of memory that may be used here. Keep only "
            "the rows and columns that the scan needs, or add up its rows first"
        )


def read_bytes(path: Path) -> bytes:
    """The file's bytes, unpacked if they are gzip, bzip2 or xz. Raises ValueError if they would not fit."""
    raw = path.expanduser().read_bytes()
    for mark, opener in _OPENERS.items():
        if re.match(mark, raw):
            unpacked = io.BytesIO()
            with opener(io.BytesIO(raw)) as stream:
                while unpacked.write(stream.read(_CHUNK)):
                    check_fits(_MEMORY_PER_BYTE * unpacked.tell())
            return unpacked.getvalue()
    return raw
