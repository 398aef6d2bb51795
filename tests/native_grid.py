"""A stand-in for a GPU that walks each launch's grid on the CPU, in shuffled order, with bounds checks."""

from contextlib import nullcontext
from functools import cache

import numba
import numpy as np

from scangpu.kernels import binding, threads
from scangpu.kernels.draws import SCRATCH_ROWS
from scangpu.kernels.excess import EXCESS_SCRATCH_ROWS
from scangpu.kernels.lanes import LANES

BLOCK = 128


@cache
def bodies():
    return binding.bind(numba.njit(boundscheck=True, _nrt=False, error_model="numpy"), [threads])


@numba.njit
def walk(run_thread, order, scratch, work):
    for thread in order:
        run_thread(thread, scratch, work)


class Memory:
    """NumPy for CuPy: new arrays hold rubbish, and large ones run out of memory."""

    asarray = staticmethod(np.array)

    def __init__(self, largest):
        self.largest, self.refusals = largest, 0

    def empty(self, shape, dtype):
        if np.prod(shape) * np.dtype(dtype).itemsize > self.largest:
            self.refusals += 1
            raise MemoryError
        return np.full(shape, 99, dtype)


class NativeDevice:
    def __init__(self, index=0, free=1 << 28, largest_allocation=1 << 40, run=True):
        self.index, self.xp, self.free, self.run = index, Memory(largest_allocation), free, run
        self.launches, self.rng = [], np.random.default_rng(index)

    active = staticmethod(nullcontext)
    to_host = staticmethod(np.array)

    def free_bytes(self):
        return self.free

    def wait(self):
        pass

    def launch(self, thread_function, n_threads, work):
        self.launches.append((thread_function, work))
        if self.run:
            order, scratch = (
                self.rng.permutation(-(-n_threads // BLOCK) * BLOCK),
                (np.empty(SCRATCH_ROWS * LANES, "u4"), np.empty(EXCESS_SCRATCH_ROWS * LANES, "f4")),
            )
            walk(getattr(bodies(), thread_function), order, scratch, work)
