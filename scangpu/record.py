"""Loose collections of named values."""

from typing import Any

Stored = dict[str, Any]  # values, arrays and frames, as a result's archive holds them


class Record(dict[str, Any]):
    """A dict whose entries are also attributes, like an R list."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None
