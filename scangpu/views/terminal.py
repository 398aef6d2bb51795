"""Printing where the stream cannot encode every character, as with redirected output on Windows."""

import io
import sys

MAX_SHOW = 10  # ids in a list, and rows in a table
_ESCAPE = "backslashreplace"  # unlike "?", it keeps different ids apart


def show(text: str) -> None:
    """`print`, with escapes for what stdout cannot encode. The caller's stream keeps its settings."""
    try:
        print(text)
    except UnicodeEncodeError:
        encoding = getattr(sys.stdout, "encoding", None) or "ascii"
        print(text.encode(encoding, _ESCAPE).decode(encoding))


def escape_unencodable_output() -> None:
    """The same for all that the process prints from now on."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_ESCAPE)


def say(message: str) -> None:
    """To standard error, which takes progress, notices and errors."""
    print(message, file=sys.stderr, flush=True)
