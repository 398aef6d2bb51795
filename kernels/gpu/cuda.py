"""Kernels from the bodies, by numba-cuda, and devices to launch them on, through CuPy."""

import math
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import cuda
from numpy.typing import DTypeLike

from .. import binding
from ..bounds.excess import EXCESS_SCRATCH_ROWS
from ..disk_cache import Forgiving, source_digest
from ..draws.multinomial import SCRATCH_ROWS
from . import threads, words
from .device import Device, DeviceArray, Session, map_arrays

SIMULATED = bool(cuda.config.ENABLE_CUDASIM)
BACKEND_NAME = "cuda-simulator" if SIMULATED else "cuda"
_WARP, _THREADS_PER_BLOCK = 32, 128
_FEW_THREADS = 1 << 14  # then blocks of one warp reach more multiprocessors
# Eight blocks to a multiprocessor leave a thread 64 registers. The draws need more, and would spill.
_BLOCKS_AT_ONCE = {"scan_thread": 8, "count_limits_thread": 8, "signed_limits_thread": 8}
_SCRATCH_FLOATS = EXCESS_SCRATCH_ROWS * 4  # the excess is filled four lanes to a thread, and the draws one
_OUT_OF_MEMORY = 2  # cudaErrorMemoryAllocation

# Launches for small batches are meant; numba-cuda would warn of each.
warnings.filterwarnings("ignore", message=".*Grid size .* will likely result in GPU under-utilization")

if not SIMULATED:  # the simulator has no cache
    from numba.cuda.dispatcher import CUDACache

    class _DiskCache(Forgiving, CUDACache):
        pass


run_thread: Callable[..., None]  # each kernel has its own, among its copy of these globals


def _run_grid(work: tuple) -> None:
    scratch = cuda.local.array(SCRATCH_ROWS, np.uint32), cuda.local.array(_SCRATCH_FLOATS, np.float32)
    run_thread(cuda.grid(1), scratch, work)  # noqa: F821


@cache
def _device_functions(lanes: int, is_low: bool, model: int) -> Any:
    if SIMULATED:  # it runs Python, in which the bodies can call each other as they are
        return binding.bind(lambda body: body, [threads], None, is_low, model)
    pack = words.pack_operations(lanes, is_low) if lanes > 1 else None
    return binding.bind(cuda.jit(device=True, forceinline=True), [threads], pack, is_low, model)


@cache
def kernel(thread_function: str, lanes: int, is_low: bool, model: int) -> Any:
    """It is compiled, or loaded from disk, at its first launch with each width of matrix."""
    own = globals() | {"run_thread": getattr(_device_functions(lanes, is_low, model), thread_function)}
    run_grid = FunctionType(_run_grid.__code__, own, thread_function)
    if SIMULATED:
        return cuda.jit(run_grid)
    run_grid.__qualname__ = (
        f"{thread_function}_{lanes}_{is_low:d}_{model}_{source_digest(sys.modules[__name__], threads, words)}"
    )
    dispatcher = cuda.jit(run_grid, launch_bounds=(_THREADS_PER_BLOCK, _BLOCKS_AT_ONCE.get(thread_function, 1)))
    with suppress(RuntimeError):  # no folder is writable: compile in every process
        dispatcher._cache = _DiskCache(run_grid)  # noqa: SLF001 - as `enable_caching` does with numba-cuda's own
    return dispatcher


class _CudaSession(Session):
    """Memory comes from no pool. One would keep it, or free it when no device is current, and so wake GPU 0."""

    def __init__(self, cupy: ModuleType, index: int, stream: Any, ending: ExitStack) -> None:
        self._cupy, self._index, self._stream, self._ending = cupy, index, stream, ending
        self._numba_stream = cuda.external_stream(stream.ptr)
        self._views: dict[tuple, Any] = {}

    def free_bytes(self) -> int:
        return self._cupy.cuda.runtime.memGetInfo()[0]

    def empty(self, size: int, dtype: DTypeLike) -> DeviceArray:
        driver, n_bytes = self._cupy.cuda, max(size, 1) * np.dtype(dtype).itemsize
        try:
            pointer = driver.runtime.malloc(n_bytes)
        except driver.runtime.CUDARuntimeError as error:
            if error.status != _OUT_OF_MEMORY:
                raise
            raise MemoryError(f"it has {self.free_bytes() / 1e6:,.0f} MB free, and that is too little") from None
        self._ending.callback(driver.runtime.free, pointer)
        memory = driver.UnownedMemory(pointer, n_bytes, self, self._index)
        return self._cupy.ndarray(size, dtype, driver.MemoryPointer(memory, 0))

    def upload(self, array: np.ndarray) -> DeviceArray:
        copy = self.empty(array.size, array.dtype).reshape(array.shape)
        copy.set(np.ascontiguousarray(array))
        return copy

    def to_host(self, array: DeviceArray) -> np.ndarray:
        return array.get()

    def wait(self) -> None:
        self._stream.synchronize()

    def _view(self, array: DeviceArray) -> Any:
        """numba-cuda's, of CuPy's memory. It needs no synchronising, as both use one stream."""
        key = array.data.ptr, array.shape, array.dtype
        if key not in self._views:
            self._views[key] = cuda.as_cuda_array(array, sync=False)
        return self._views[key]

    def launch(
        self, thread_function: str, lanes: int, n_threads: int, work: tuple, is_low: bool = False, model: int = 0
    ) -> None:
        block = _WARP if n_threads < _FEW_THREADS else _THREADS_PER_BLOCK
        grid = kernel(thread_function, lanes, is_low, model)[math.ceil(n_threads / block), block, self._numba_stream]
        grid(map_arrays(self._view, work))


class CudaDevice:
    load_bytes = 16

    def __init__(self, index: int) -> None:
        import cupy

        self.index, self._cupy = index, cupy
        if index >= (count := device_count()):
            raise ValueError(f"device {index} was asked for, but {count} are visible")
        with cuda.gpus[index]:
            self._stream = cupy.cuda.Stream(non_blocking=True)

    def __str__(self) -> str:
        properties = self._cupy.cuda.runtime.getDeviceProperties(self.index)
        capability = f"compute capability {properties['major']}.{properties['minor']}"
        return f"{properties['name'].decode()}, {capability}, {properties['totalGlobalMem'] / 2**30:.0f} GiB"

    @contextmanager
    def session(self) -> Iterator[Session]:
        # CuPy follows the context that numba-cuda pushes. Its own `Device` would go back to GPU 0, and so wake it.
        with cuda.gpus[self.index], self._stream, ExitStack() as ending:
            try:
                yield _CudaSession(self._cupy, self.index, self._stream, ending)
            finally:
                self._stream.synchronize()


class SimulatedDevice:
    """numba's simulator, with NumPy standing in for CuPy."""

    load_bytes = 1
    _one_launch_at_a_time = threading.Lock()
    _THREADS_PER_BLOCK = 8  # each is a Python thread

    def __init__(self, index: int) -> None:
        self.index = index

    def __str__(self) -> str:
        return "numba's CUDA simulator, not a real device"

    @contextmanager
    def session(self) -> Iterator[Session]:
        yield self

    def free_bytes(self) -> int:
        return 1 << 28

    def empty(self, size: int, dtype: DTypeLike) -> DeviceArray:
        return np.empty(size, dtype)

    def upload(self, array: np.ndarray) -> DeviceArray:
        return array

    def to_host(self, array: DeviceArray) -> np.ndarray:
        return array

    def wait(self) -> None:
        """Simulated launches have ended when they return."""

    def launch(
        self, thread_function: str, lanes: int, n_threads: int, work: tuple, is_low: bool = False, model: int = 0
    ) -> None:
        with self._one_launch_at_a_time:
            kernel(thread_function, lanes, is_low, model)[
                math.ceil(n_threads / self._THREADS_PER_BLOCK), self._THREADS_PER_BLOCK
            ](work)


def device_count() -> int:
    """At least 1: CuPy raises where there is no driver or no device."""
    if SIMULATED:
        return 1
    import cupy

    return cupy.cuda.runtime.getDeviceCount()


@cache
def open_device(index: int) -> Device:
    return SimulatedDevice(index) if SIMULATED else CudaDevice(index)
