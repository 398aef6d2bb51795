"""Decoding a file's bytes, in whichever encoding the file was saved."""

import codecs
import re

from ..errors import warn
from .code_pages import guess_code_page
from .settings import reading_option

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_SAMPLE = 100_000
_OTHER_FORMATS = {
    rb"%PDF": "a PDF document",
    rb"SQLite format": "an SQLite database",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "an archive other than zip, gzip, bzip2 or xz",
    rb"ARROW1": "an Arrow or Feather file",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file",
    rb"[\x03\x30\x83](?s:.)[\x01-\x08\x0b\x0c][\x01-\x1f](?s:.{3})\x00": "a dBASE or DBC file",
}


def _not_text(kind: str = "a binary file of an unknown format") -> ValueError:
    return ValueError(f"it is not text but {kind}; save the table as CSV")


def _unmarked_utf16(raw: bytes) -> str | None:
    """The encoding of UTF-16 text that has no byte order mark, or None for other bytes.

    In UTF-16, each separator, digit and line end has one zero byte, always on the same side.
    """
    even, odd = raw[:_SAMPLE:2].count(0), raw[1:_SAMPLE:2].count(0)
    if 10 * min(even, odd) >= max(even, odd) or 10 * max(even, odd) < len(raw[:_SAMPLE]):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def decode_text(raw: bytes, name: str) -> str:
    """Raises ValueError if the bytes are not text. `name` is the file's name, for a warning."""
    if kind := next((kind for mark, kind in _OTHER_FORMATS.items() if re.match(mark, raw)), None):
        raise _not_text(kind)
    marked = next((encoding for mark, encoding in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), None)
    encoding = marked or reading_option("encoding") or _unmarked_utf16(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise
        return _in_guessed_code_page(raw, name)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line} has a zero byte, so it is binary or damaged; save the table as CSV")
    return text.lstrip("\ufeff")


def _mostly_utf8(raw: bytes, name: str) -> str | None:
    """The text, if it is UTF-8 except for a few stray bytes; otherwise None.

    A line that was added in another editor must not garble all the rest.
    """
    text = raw.decode("utf-8", "surrogateescape")
    strays = len(raw) - len(text.encode("utf-8", "ignore"))
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if beyond_ascii < 4 * strays:
        return None
    line = _STRAY_BYTE.split(text, 1)[0].count("\n") + 1
    warn(f"{name} is UTF-8 except for {strays:,} byte(s), from line {line}, which are read as cp1252. Check them.")
    return _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), text)


def _in_guessed_code_page(raw: bytes, name: str) -> str:
    if b"\0" in raw or 50 * len(_CONTROL.findall(raw, 0, _SAMPLE)) > len(raw[:_SAMPLE]):
        raise _not_text()
    if (text := _mostly_utf8(raw, name)) is not None:
        return text
    if (encoding := guess_code_page(raw)) is None:
        raise ValueError("it is not UTF-8, nor in one usual code page throughout; name its code page with --encoding")
    text = raw.decode(encoding)
    example = re.search(r"[A-Za-z]{0,20}[^\x00-\x7f]\w{0,20}", text)
    warn(
        f"{name} is not UTF-8, and is read as {encoding}, which gives {example and example[0]!r}. If that is "
        "garbled, name the code page with --encoding, or reading_options(encoding=...)."
    )
    return text
