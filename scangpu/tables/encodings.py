"""Bytes to text, in whichever encoding a file was saved."""

import codecs
import re

from ..errors import warn
from .settings import reading_option

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What Windows saves in, by country. Rarer code pages would only add wrong guesses.
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]
_WORD_BEYOND_ASCII = re.compile(rb"[A-Za-z ]{0,20}[\x80-\xff][\x40-\xff ]{0,60}")
_SAMPLE = 200_000


def _guess_code_page(raw: bytes) -> str:
    from charset_normalizer import from_bytes

    first = re.search(rb"[\x80-\xff]", raw)
    assert first is not None
    # Numbers and codes would drown the few words that tell code pages apart.
    words = b" ".join(dict.fromkeys(_WORD_BEYOND_ASCII.findall(raw[max(first.start() - 20, 0) :][:_SAMPLE])))
    # Latin code pages can hardly be told apart by a few accents, so the commonest wins while it reads as words.
    western = words.decode("cp1252", "replace")
    if not re.search(r"\ufffd|[^\x00-\x7f]{3}|[A-Za-z][\u00a3\u00b3\u00b9\u00bf][a-z]", western):
        return "cp1252"
    matches = from_bytes(
        words, cp_isolation=_CODE_PAGES, threshold=1.0, enable_fallback=False, preemptive_behaviour=False
    )
    if (best := matches.best()) is None:
        raise ValueError("it is not UTF-8, and its code page is not plain; name it with --encoding")
    return best.encoding


def decode_text(raw: bytes, name: str) -> str:
    """`name` is the file's, for a warning."""
    encoding = next((marked for mark, marked in _MARKS.items() if raw.startswith(mark)), reading_option("encoding"))
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError:
        if encoding:
            raise
    encoding = _guess_code_page(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        raise ValueError(f"it is not UTF-8, nor {encoding} throughout; name its code page with --encoding") from None
    example = re.search(r"[A-Za-z]{0,20}[^\x00-\x7f]\w{0,20}", text)
    warn(
        f"{name} is not UTF-8, and is read as {encoding}, which gives {example and example[0]!r}. If that is "
        "garbled, name the code page with --encoding, or reading_options(encoding=...)."
    )
    return text
