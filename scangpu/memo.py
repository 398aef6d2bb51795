"""A cache for work that many scans of one feed share, such as reading a file."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

_Made = TypeVar("_Made")
_memo: ContextVar[tuple[dict[Hashable, Any], threading.RLock] | None] = ContextVar("memo", default=None)


@contextmanager
def sharing_work() -> Iterator[None]:
    """Turns the cache on for the block. Threads that run in a copy of this context use the same cache."""
    token = _memo.set(({}, threading.RLock()))
    try:
        yield
    finally:
        _memo.reset(token)


def shared(key: Hashable, make: Callable[[], _Made]) -> _Made:
    """Returns `make()`. Inside `sharing_work` the result is cached by `key`, so the caller must not change it."""
    if (memo := _memo.get()) is None:
        return make()
    made, lock = memo
    with lock:
        if key not in made:
            made[key] = make()
        return made[key]
