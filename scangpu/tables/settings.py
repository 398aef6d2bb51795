"""Options that settle what a file leaves open."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

READING_OPTIONS = {
    "encoding": "of text files (default UTF-8)",
    "sep": "between the fields of text files (default a comma)",
    "date_format": "of dates that do not begin with the year, such as %d/%m/%Y",
}
_current: ContextVar[dict[str, str]] = ContextVar("reading_options")


@contextmanager
def reading_options(**options: str) -> Iterator[None]:
    """Set `READING_OPTIONS` for every table that is read inside."""
    token = _current.set(options)
    try:
        yield
    finally:
        _current.reset(token)


def reading_option(name: str) -> str | None:
    return _current.get({}).get(name)
