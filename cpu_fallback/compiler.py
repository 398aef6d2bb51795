"""Compiling the kernel bodies with numba, on all cores, and keeping the result on disk."""

import gc
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from types import FunctionType, SimpleNamespace
from typing import Any

import numba
from numba.core import caching, event

from ..kernels import binding, lanes
from ..kernels.disk_cache import source_digest
from ..kernels.host import circles, preparation
from . import loops, simd, simd_reals
from .store import current_store
from .team import Request, Team

# The wide pack makes the best use of a core; the narrow one spreads few replicates over many cores.
WIDE_PACK = 64
NARROW_PACK = 32

# Python calls these, and the functions of `loops`, `circles` and `preparation`. The rest are inlined into them.
_OTHER_ENTRIES = {
    "deal_one_by_one",
    "deal_by_cells",
    "add_matrices",
    "fill_excess",
    "limit_by_excess",
    "fill_running_expected",
    "sweep_paths",
}
# These lie beside the entries, but only other kernels call them.
_HELPERS = {"stays_below", "spread_by_digit", "append_in_order"}
# These are seldom called. If they were inlined, they would take registers from the loops around them.
_OUT_OF_LINE = {
    "fine_toss",
    "uniform_pair",
    "harmless_excess",
    "score_of_sets",
    "restricted_count",
    "unlimited_score",
}


_REHEARSED_COUNT = 2  # A rehearsed kernel returns this count, which is enough windows for a group.
_rehearsed: ContextVar[dict[tuple, Request] | None] = ContextVar("rehearsed", default=None)


class _Help:
    """The team that compiles for the running scan, and the plan of what to compile if a kernel is missing."""

    team: Team | None = None
    plan: Callable[[], list[Request]] | None = None
    n_helpers = 0
    turn = threading.Lock()  # Scans that run side by side do not share a team.


class DiskCache(caching.NullCache):
    """Takes the place of numba's cache. It loads from the store, and asks the team for a kernel that is missing."""

    def __init__(self, body: FunctionType, n_lanes: int = 1, is_low: bool = False, model: int = 0) -> None:
        self._name, self._request = body.__qualname__, partial(Request, body.__name__, n_lanes, is_low, model)

    def has(self, signature: tuple) -> bool:
        return current_store().has(self._name, signature)

    def load_overload(self, signature: tuple, context: object) -> object:
        loaded, team = current_store().load(self._name, signature, context), _Help.team
        if loaded is not None or team is None:
            return loaded
        if (plan := _Help.plan) is not None:
            _Help.plan = None
            team.share(missing(plan()), _Help.n_helpers)
        team.settle(self._request(signature), compile_here)
        return current_store().load(self._name, signature, context)

    def save_overload(self, signature: tuple, compiled: object) -> None:
        current_store().save(self._name, signature, compiled)


def pack_width(wanted: int) -> int:
    """Returns the lanes that `compiled(wanted)` works on. With compiling turned off, only one lane can run."""
    return lanes.LANES if numba.config.DISABLE_JIT else wanted


def compiled(n_lanes: int = 1, is_low: bool = False, model: int = 0) -> SimpleNamespace:
    """Returns the kernels for packs of `n_lanes`. Each is compiled, or loaded, when it is first called.

    A kernel that scores must be asked for with the `model` of its `Scoring`.
    """
    kernels, requests = _bound(n_lanes, is_low, model), _rehearsed.get()
    if requests is None:
        return kernels

    def note(kernel: str, *arguments: object) -> int:
        # A kernel's versions differ only in the widths of their arrays, which are far quicker to find than all types.
        widths = tuple(getattr(part, "dtype", None) for one in arguments for part in _parts(one))
        if (key := (kernel, n_lanes, is_low, model, widths)) not in requests:
            requests[key] = Request(kernel, n_lanes, is_low, model, tuple(map(numba.typeof, arguments)))
        return _REHEARSED_COUNT

    return SimpleNamespace(**{name: partial(note, name) for name in vars(kernels)})


def is_rehearsing() -> bool:
    return _rehearsed.get() is not None


def _parts(argument: object) -> tuple:
    return argument if isinstance(argument, tuple) else (argument,)


def rehearsed(work: Callable[[], object]) -> list[Request]:
    """Calls `work` with kernels that do nothing, and returns a request for each kernel that it called."""
    requests: dict[tuple, Request] = {}
    token = _rehearsed.set(requests)
    try:
        work()
    finally:
        _rehearsed.reset(token)
    return list(requests.values())


def _dispatcher(request: Request) -> Any:
    return getattr(_bound(request.n_lanes, request.is_low, request.model), request.kernel)


def missing(requests: list[Request]) -> list[Request]:
    return [one for one in requests if not _dispatcher(one)._cache.has(one.signature)]  # noqa: SLF001


def compile_here(request: Request) -> None:
    _dispatcher(request).compile(request.signature)


def serve() -> None:
    """The main loop of a helper process. It answers each request with a byte, until its input closes."""
    answers = os.dup(1)
    os.dup2(2, 1)  # Anything that is printed must not be taken for an answer.
    numba.njit(lambda: 0)()  # This loads the compiler while the first request is on its way.
    with suppress(EOFError):
        while True:
            compile_here(pickle.load(sys.stdin.buffer))
            os.write(answers, b".")
            gc.collect(0)


@contextmanager
def compiling_together(n_cores: int) -> Iterator[Team | None]:
    """In this context, the kernels that `expect` announces are compiled on `n_cores`, if any is missing."""
    is_possible = n_cores > 1 and not numba.config.DISABLE_JIT and current_store().writable is not None
    if not is_possible or not _Help.turn.acquire(blocking=False):
        yield None
        return
    team = _Help.team = Team()
    _Help.n_helpers = n_cores - 1
    try:
        if not current_store().has_any(_digest()):
            team.hire(min(_Help.n_helpers, 2))  # Helpers take a second to start.
        yield team
    finally:
        _Help.team = _Help.plan = None
        team.dismiss()
        _Help.turn.release()


def expect(work: Callable[[], object]) -> None:
    """Announces the kernels that `work` calls. It is rehearsed only if some kernel turns out to be missing."""
    if _Help.team is not None:
        _Help.plan = partial(rehearsed, work)


def _digest() -> str:
    return source_digest(sys.modules[__name__], loops, simd, simd_reals)


@cache
def _bound(n_lanes: int, is_low: bool, model: int) -> SimpleNamespace:
    if numba.config.DISABLE_JIT:
        return binding.bind(lambda body: body, [loops], None, is_low, model)

    def jit(body: FunctionType) -> Any:
        name = body.__name__
        body.__qualname__ = f"{name}_{n_lanes}_{is_low:d}_{model}_{_digest()}"
        # Bodies allocate nothing, so reference counting (`_nrt`) would only cost time.
        options = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
        is_entry = body.__module__ in (loops.__name__, circles.__name__, preparation.__name__) or name in _OTHER_ENTRIES
        if not is_entry or name in _HELPERS:
            return numba.njit(body, forceinline=name not in _OUT_OF_LINE, no_cpython_wrapper=True, **options)
        dispatcher = numba.njit(body, **options)
        dispatcher._cache = DiskCache(body, n_lanes, is_low, model)  # noqa: SLF001 - as `enable_caching` does with numba's own
        return dispatcher

    packs = simd.pack_operations(n_lanes, is_low) | simd_reals.real_operations(n_lanes)
    return binding.bind(jit, [loops], packs, is_low, model)


@contextmanager
def on_first_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Calls `notify` once if numba has to compile anything, and not if it only loads kernels."""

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
