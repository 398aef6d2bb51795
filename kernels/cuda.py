"""The only module that imports numba-cuda and CuPy: kernels from the bodies, and devices to launch them on."""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numba import cuda

from . import binding, threads
from .draws import SCRATCH_ROWS
from .excess import EXCESS_SCRATCH_ROWS
from .gpu_driver import Device, map_arrays
from .lanes import LANES

SIMULATED = bool(cuda.config.ENABLE_CUDASIM)
BACKEND_NAME = "cuda-simulator" if SIMULATED else "cuda"
THREADS_PER_BLOCK = 128
_SCRATCH_WORDS, _SCRATCH_FLOATS = SCRATCH_ROWS * LANES, EXCESS_SCRATCH_ROWS * LANES

# Launches for small batches are meant; numba-cuda would warn of each.
warnings.filterwarnings("ignore", message=".*Grid size .* will likely result in GPU under-utilization")


@cache
def _device_functions() -> Any:
    # The simulator runs Python, in which the bodies can call each other as they are.
    return binding.bind((lambda body: body) if SIMULATED else cuda.jit(device=True, forceinline=True), [threads])


@cache
def kernel(thread_function: str) -> Any:
    run_thread = getattr(_device_functions(), thread_function)

    def run_grid(work: tuple) -> None:
        scratch = cuda.local.array(_SCRATCH_WORDS, np.uint32), cuda.local.array(_SCRATCH_FLOATS, np.float32)
        run_thread(cuda.grid(1), scratch, work)

    run_grid.__qualname__ = f"{thread_function}_grid"
    # With one block as the launch bound, the compiler may use all the registers it needs rather than spill.
    return cuda.jit(run_grid) if SIMULATED else cuda.jit(run_grid, launch_bounds=(THREADS_PER_BLOCK, 1))


def device_count() -> int:
    """At least 1: CuPy raises where there is no driver or no device."""
    if SIMULATED:
        return 1
    import cupy

    return cupy.cuda.runtime.getDeviceCount()


class CudaDevice:
    """CuPy owns the memory and the stream. Kernels are queued on that same stream, which orders all work."""

    def __init__(self, index: int) -> None:
        import cupy

        self.index, self.xp = index, cupy
        if index >= (count := device_count()):
            raise ValueError(f"device {index} was asked for, but {count} are visible")
        with cupy.cuda.Device(index), cuda.gpus[index]:
            self._stream = cupy.cuda.Stream(non_blocking=True)
            self._numba_stream = cuda.external_stream(self._stream.ptr)

    def __str__(self) -> str:
        properties = self.xp.cuda.runtime.getDeviceProperties(self.index)
        capability = f"compute capability {properties['major']}.{properties['minor']}"
        return f"{properties['name'].decode()}, {capability}, {properties['totalGlobalMem'] / 2**30:.0f} GiB"

    @contextmanager
    def active(self) -> Iterator[None]:
        # Both libraries keep a current device for each thread.
        with self.xp.cuda.Device(self.index), cuda.gpus[self.index], self._stream:
            try:
                yield
            finally:
                self.wait()

    def free_bytes(self) -> int:
        return self.xp.cuda.runtime.memGetInfo()[0] + self.xp.get_default_memory_pool().free_bytes()

    def to_host(self, array: Any) -> np.ndarray:
        return array.get()

    def wait(self) -> None:
        self._stream.synchronize()

    def launch(self, thread_function: str, n_threads: int, work: tuple) -> None:
        # Views of CuPy's memory. They need no synchronising, being used on the stream that made them.
        views = map_arrays(lambda array: cuda.as_cuda_array(array, sync=False), work)
        blocks = math.ceil(n_threads / THREADS_PER_BLOCK)
        kernel(thread_function)[blocks, THREADS_PER_BLOCK, self._numba_stream](views)


class SimulatedDevice:
    """numba's simulator, with NumPy standing in for CuPy."""

    xp: Any = np
    _one_launch_at_a_time = threading.Lock()
    _THREADS_PER_BLOCK = 8  # each is a Python thread

    def __init__(self, index: int) -> None:
        self.index = index

    def __str__(self) -> str:
        return "numba's CUDA simulator, not a real device"

    @contextmanager
    def active(self) -> Iterator[None]:
        yield

    def free_bytes(self) -> int:
        return 1 << 28

    def to_host(self, array: Any) -> np.ndarray:
        return array

    def wait(self) -> None:
        """Simulated launches have ended when they return."""

    def launch(self, thread_function: str, n_threads: int, work: tuple) -> None:
        with self._one_launch_at_a_time:
            kernel(thread_function)[math.ceil(n_threads / self._THREADS_PER_BLOCK), self._THREADS_PER_BLOCK](work)


@cache
def open_device(index: int) -> Device:
    return SimulatedDevice(index) if SIMULATED else CudaDevice(index)
