"""Unpacking compressed files, without letting a small one fill the memory."""

import bz2
import gzip
import io
import lzma
import os
import re
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO
from zipfile import ZipFile

from ..engine.memory import allowed_bytes
from .parts import chosen_part
from .settings import reading_option

_OPENERS: dict[bytes, Callable[..., io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_TABLE_NAME = re.compile(
    r"(?!read.?me|leia.?me|licen[cs]e).*\.(csv|tsv|tab|txt|dat|parquet|xls[xmb]?|ods|rda|rdata|rds|dta|sas7bdat|xpt|z?sav"
    r"|por)(\.(gz|bz2|xz))?",
    re.I,
)
# The measured peak memory of reading text, in bytes. The text is held as bytes, as a string and in a parser's buffers.
_MEMORY_PER_BYTE, _MEMORY_PER_CELL = 9, 35
_CHUNK, _FAIR_SAMPLE = 1 << 22, 1 << 27


def check_unpacked_fits(needed: float = 0, *, n_bytes: int = 0, n_cells: int = 0) -> None:
    """Refuses a file that would not fit in memory. It takes `needed` bytes, plus those for its text and its cells."""
    if needed + _MEMORY_PER_BYTE * n_bytes + _MEMORY_PER_CELL * n_cells > (allowed := allowed_bytes(None)):
        raise ValueError(
            f"unpacked, it needs more than the {allowed / 1e9:,.1f} GB of memory that may be used here. Keep only "
            "the rows and columns that the scan needs, or add up its rows first"
        )


def _measure(stream: io.BufferedIOBase | IO[bytes], share_read: Callable[[], float]) -> None:
    """Reads the stream without keeping it, and refuses it if it would not fit in memory.

    The size that a file declares may be absent or wrong. `share_read` returns how much has been read, from 0 to 1.
    """
    n_bytes = n_cells = 0
    while chunk := stream.read(_CHUNK):
        sample = chunk[: _CHUNK // 64]
        ends = sample.count(b"\n") + max(map(sample.count, b",;\t|"))
        n_bytes, n_cells = n_bytes + len(chunk), n_cells + ends * len(chunk) // len(sample)
        # After a fair sample, the rest is assumed to expand at least half as much. That saves unpacking gigabytes.
        whole = (1 + 1 / share_read()) / 2 if n_bytes > _FAIR_SAMPLE else 1
        check_unpacked_fits(n_bytes=int(whole * n_bytes), n_cells=int(whole * n_cells))


def _decompressed(raw: bytes) -> bytes:
    opener = next((opener for mark, opener in _OPENERS.items() if re.match(mark, raw)), None)
    if opener is None:
        return raw
    with opener(packed := io.BytesIO(raw)) as stream:
        _measure(stream, lambda: packed.tell() / len(raw))
    with opener(io.BytesIO(raw)) as stream:
        return stream.read()


def read_bytes(path: Path) -> bytes:
    """The file's bytes, unpacked if they are gzip, bzip2 or xz. Raises ValueError if they would not fit."""
    return _decompressed(Path(os.path.expanduser(path)).read_bytes())


def zipped_table(archive: ZipFile, part: str | None) -> tuple[bytes, str, str | None]:
    """The bytes and name of the file that `part` chooses in the archive, and the part to choose within that file.

    For `book.xlsx#Deaths`, the file is `book.xlsx` and the part within it is `Deaths`.
    """
    files = {
        entry.filename: PurePosixPath(entry.filename.replace("\\", "/")).name
        for entry in archive.infolist()
        if entry.file_size and not entry.filename.startswith("__MACOSX")
    }
    files = {path: name for path, name in files.items() if not name.startswith((".", "~$"))}
    tables = [path for path, name in files.items() if _TABLE_NAME.fullmatch(name)] or list(files)
    wanted, _, inner = (part or reading_option("sheet") or "").partition("#")
    named = [wanted] if wanted in files else [path for path, name in files.items() if name == wanted]
    if len(named) == 1:
        chosen, part = named[0], inner or None
    else:
        chosen = chosen_part(tables, part if len(tables) > 1 else None, "table")
    check_unpacked_fits(n_bytes=(size := archive.getinfo(chosen).file_size))
    with archive.open(chosen) as stream:
        _measure(stream, lambda: stream.tell() / size)
    return _decompressed(archive.read(chosen)), files[chosen], part
