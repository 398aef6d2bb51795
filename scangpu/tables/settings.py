"""Options that settle what a file leaves open."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import InputError

READING_OPTIONS = {
    "encoding": "of text files (default: by their mark, else UTF-8, else Windows-1252)",
    "sep": "between the fields of text files (default: detected)",
    "decimal": "the decimal mark, where numbers such as 1.234 are ambiguous",
    "sheet": "of workbooks that have several",
    "date_format": "of ambiguous or unusual dates, such as %d/%m/%Y",
}
_current: ContextVar[dict[str, str]] = ContextVar("reading_options")


@contextmanager
def reading_options(**options: str) -> Iterator[None]:
    """Set `READING_OPTIONS` for every table that is read inside."""
    if unknown := options.keys() - READING_OPTIONS.keys():
        raise InputError(f"Unknown reading option(s) {sorted(unknown)}. Choose from {list(READING_OPTIONS)}.")
    token = _current.set(_current.get({}) | options)
    try:
        yield
    finally:
        _current.reset(token)


def reading_option(name: str) -> str | None:
    return _current.get({}).get(name)
