"""Work that many scans of one feed share, such as reading a file, done once."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

_Made = TypeVar("_Made")
_memo: ContextVar[tuple[dict[Hashable, Any], threading.RLock] | None] = ContextVar("memo", default=None)


@contextmanager
def sharing_work() -> Iterator[None]:
    """Threads that run in a copy of this context share it too."""
    token = _memo.set(({}, threading.RLock()))
    try:
        yield
    finally:
        _memo.reset(token)


def shared(key: Hashable, make: Callable[[], _Made]) -> _Made:
    """Within `sharing_work`, what is made is kept by its `key`, and so must not be changed."""
    if (memo := _memo.get()) is None:
        return make()
    with memo[1]:
        if key not in memo[0]:
            memo[0][key] = make()
        return memo[0][key]
