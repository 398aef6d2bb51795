"""Compiling the bodies with numba, and keeping the result on disk."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import FunctionType, SimpleNamespace
from typing import Any

import numba
from numba.core import caching, event

from ..kernels import binding, lanes
from ..kernels.disk_cache import Forgiving, source_digest
from ..kernels.host import circles, preparation
from . import loops, simd

# Python calls these, and the functions of `loops`, `circles` and `preparation`. The rest are inlined into them.
_OTHER_ENTRIES = {"add_matrices", "fill_excess", "limit_by_excess"}
_HELPERS = {"stays_below", "harmless_excess", "spread_by_digit", "append_in_order"}
# Rare paths: inlined, they would take registers from the loops around them.
_OUT_OF_LINE = {"fine_toss", "uniform_pair", "harmless_excess"}


class DiskCache(Forgiving, caching.FunctionCache):
    pass


def pack_width(wanted: int) -> int:
    """The lanes that `compiled(wanted)` works on. Uncompiled, only the plain pack can run."""
    return lanes.LANES if numba.config.DISABLE_JIT else wanted


def compiled(n_lanes: int = 1, is_low: bool = False) -> SimpleNamespace:
    """The bodies for packs of `n_lanes`. Each is compiled, or loaded, when it is first called."""
    return _bound(n_lanes, is_low)


@cache
def _bound(n_lanes: int, is_low: bool) -> SimpleNamespace:
    if numba.config.DISABLE_JIT:
        return binding.bind(lambda body: body, [loops], None, is_low)

    def jit(body: FunctionType) -> Any:
        name = body.__name__
        body.__qualname__ = f"{name}_{n_lanes}_{is_low:d}_{source_digest(sys.modules[__name__], loops, simd)}"
        # Bodies allocate nothing, so reference counting (`_nrt`) would only cost time.
        options = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
        is_entry = body.__module__ in (loops.__name__, circles.__name__, preparation.__name__) or name in _OTHER_ENTRIES
        if not is_entry or name in _HELPERS:
            return numba.njit(body, forceinline=name not in _OUT_OF_LINE, no_cpython_wrapper=True, **options)
        dispatcher = numba.njit(body, **options)
        with suppress(RuntimeError):  # no folder is writable: compile in every process
            dispatcher._cache = DiskCache(body)  # noqa: SLF001 - as `enable_caching` does with numba's own
        return dispatcher

    return binding.bind(jit, [loops], simd.pack_operations(n_lanes, is_low), is_low)


@contextmanager
def on_first_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if numba has to compile anything, rather than load it."""

    class Listener(event.Listener):
        notified = False

        def on_start(self, _: event.Event) -> None:
            if not self.notified:
                self.notified = True
                notify()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
