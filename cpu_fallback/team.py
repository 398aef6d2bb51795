"""Compiling on all cores. numba compiles one kernel at a time, so helper processes write others to the store."""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

# `multiprocessing` would import the user's script again in each helper, so helpers are started by this command.
_HELPER = (
    "import gc, sys; gc.disable(); sys.path[:] = sys.argv[1:]; from scangpu.cpu_fallback.compiler import serve; serve()"
)
_SLOWEST_FIRST = "draw_all", "scan_all", "sweep", "limit_by", "fill_"
MOST_HELPERS = 7  # Each takes about 300 MB.


class Request(NamedTuple):
    kernel: str
    n_lanes: int
    is_low: bool
    model: int
    signature: tuple


def _rank(request: Request) -> int:
    starts = (rank for rank, start in enumerate(_SLOWEST_FIRST) if request.kernel.startswith(start))
    return next(starts, len(_SLOWEST_FIRST))


class Team:
    """Helper processes that take requests from a queue. A kernel that one fails on is compiled when it is called."""

    def __init__(self) -> None:
        self._helpers: list[subprocess.Popen] = []
        self._queue: deque[Request] = deque()
        self._taken: dict[Request, threading.Event] = {}
        self._begun_here: set[str] = set()
        self._lock = threading.Lock()

    def hire(self, count: int) -> None:
        command = [sys.executable, "-c", _HELPER, *sys.path]
        with suppress(OSError, TypeError, ValueError):  # an embedded Python may have no executable
            while len(self._helpers) < min(count, MOST_HELPERS):
                pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
                self._helpers.append(subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=nowhere))

    def share(self, requests: Iterable[Request], n_helpers: int) -> None:
        self._queue.extend(sorted(requests, key=_rank))
        self.hire(min(n_helpers, len(self._queue) - 1))
        for helper in self._helpers:
            if (first := self._take()) is not None:
                threading.Thread(target=self._feed, args=(helper, first), daemon=True).start()

    def _take(self) -> Request | None:
        with self._lock:
            if not self._queue:
                return None
            # Kernels that the main process has begun are left to it, since it has compiled their parts already.
            request = next((one for one in self._queue if one.kernel not in self._begun_here), self._queue[0])
            self._queue.remove(request)
            self._taken[request] = threading.Event()
            return request

    def _feed(self, helper: subprocess.Popen, request: Request | None) -> None:
        assert helper.stdin is not None and helper.stdout is not None
        while request is not None:
            is_alive = False
            with suppress(OSError, ValueError, pickle.PicklingError):
                os.write(helper.stdin.fileno(), pickle.dumps(request))
                is_alive = bool(os.read(helper.stdout.fileno(), 1))
            self._taken[request].set()
            request = self._take() if is_alive else None

    def settle(self, request: Request, compile_here: Callable[[Request], None]) -> None:
        """Returns once no helper has the `request` or will take it. Until then, this process works on the queue too."""
        with self._lock, suppress(ValueError):
            self._queue.remove(request)
        if (done := self._taken.get(request)) is not None:
            while not done.is_set() and (other := self._take_for_here()) is not None:
                compile_here(other)
            done.wait()

    def _take_for_here(self) -> Request | None:
        with self._lock:
            if not self._queue:
                return None
            self._begun_here.add(self._queue[0].kernel)
            return self._queue.popleft()

    def finish(self, compile_here: Callable[[Request], None]) -> None:
        while (request := self._take_for_here()) is not None:
            compile_here(request)
        for done in list(self._taken.values()):
            done.wait()

    def dismiss(self) -> None:
        self._queue.clear()
        for helper in self._helpers:
            with helper:
                helper.kill()
        self._helpers.clear()
