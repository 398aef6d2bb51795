"""The real CUDA device: numba-cuda compiles its kernels, and CuPy holds its memory. The simulator is here too."""

import math
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import cuda
from numpy.typing import DTypeLike

from .. import binding
from ..bounds.excess import EXCESS_SCRATCH_ROWS
from ..disk_cache import Forgiving
from ..draws.multinomial import SCRATCH_ROWS
from . import atomics, words
from .catalogue import THREAD_MODULES, Variant
from .device import LOAD_BYTES, Device, DeviceArray, KernelError, KernelTimeoutError, Session, map_arrays
from .host_memory import HostSession

SIMULATED = bool(cuda.config.ENABLE_CUDASIM)
BACKEND_NAME = "cuda-simulator" if SIMULATED else "cuda"
_WARP, _THREADS_PER_BLOCK = 32, 128
_FEW_THREADS = 1 << 14  # A smaller launch uses blocks of one warp, which reach more multiprocessors.
_WALKS = "scan_thread", "count_limits_thread", "signed_limits_thread"
_SCRATCH_FLOATS = EXCESS_SCRATCH_ROWS * 4  # A thread fills four lanes of the excess.
_OUT_OF_MEMORY = 2  # cudaErrorMemoryAllocation
# CuPy gives an error's name as the runtime spells it, and numba-cuda as the driver does.
_TIMEOUT = re.compile(r"(?i)cuda_?error_?launch_?timeout")
_FAULT = re.compile(
    r"(?i)cuda_?error_?(illegal_?(address|instruction)|misaligned_?address|launch_?fail(ed|ure)|hardware_?stack_?error"
    r"|invalid_?(address_?space|pc)|assert|ecc_?uncorrectable)"
)

# Small batches have small launches on purpose, and numba-cuda would warn of each. A filter would be lost if
# this module were first imported within `warnings.catch_warnings`.
cuda.config.CUDA_LOW_OCCUPANCY_WARNINGS = 0

if not SIMULATED:  # the simulator has no cache
    from numba.cuda.dispatcher import CUDACache

    class _DiskCache(Forgiving, CUDACache):
        pass


run_thread: Callable[..., None]  # `kernel` sets this in the copy of the globals that it makes for each kernel.


def _run_grid(work: tuple) -> None:
    scratch = cuda.local.array(SCRATCH_ROWS, np.uint32), cuda.local.array(_SCRATCH_FLOATS, np.float32)
    run_thread(cuda.grid(1), scratch, work)  # noqa: F821


def _add_to(array: np.ndarray, index: tuple[int, int], amount: int) -> int:
    return cuda.atomic.add(array, index, amount)


def _raise_best(best: np.ndarray, index: tuple[int, int], statistic: float) -> None:
    cuda.atomic.max(best, index, statistic)


@cache
def _device_functions(lanes: int, is_low: bool, model: int) -> Any:
    if SIMULATED:  # it runs Python, in which the bodies can call each other as they are
        return binding.bind(lambda body: body, THREAD_MODULES, {"raise_best": atomics.raise_best}, is_low, model)
    jit = cuda.jit(device=True, forceinline=True)
    pack = words.pack_operations(lanes, is_low) if lanes > 1 else {}
    swapped = pack | {"add_to": jit(_add_to), "raise_best": jit(_raise_best)}
    return binding.bind(jit, THREAD_MODULES, swapped, is_low, model)


def blocks_at_once(thread_function: str, major_capability: int) -> int:
    """Returns how many blocks of a kernel must fit on one multiprocessor, which limits its registers.

    Eight blocks leave a thread 64 registers, and five leave it 96. The draws need more, and would spill. From compute
    capability 10, the scan would spill with 64.
    """
    if thread_function not in _WALKS:
        return 1
    return 5 if thread_function == "scan_thread" and major_capability >= 10 else 8


@cache
def kernel(variant: Variant, n_blocks: int = 1) -> Any:
    """Returns a kernel. It is compiled, or loaded from disk, at its first launch with each width of matrix."""
    thread_function, lanes, is_low, model = variant
    own = globals() | {"run_thread": getattr(_device_functions(lanes, is_low, model), thread_function)}
    run_grid = FunctionType(_run_grid.__code__, own, thread_function)
    if SIMULATED:
        return cuda.jit(run_grid)
    run_grid.__qualname__ = variant.name
    dispatcher = cuda.jit(run_grid, launch_bounds=(_THREADS_PER_BLOCK, n_blocks))
    with suppress(RuntimeError):  # no folder is writable: compile in every process
        dispatcher._cache = _DiskCache(run_grid)  # noqa: SLF001 - as `enable_caching` does with numba-cuda's own
    return dispatcher


@contextmanager
def _naming_kernel_errors() -> Iterator[None]:
    """Turns either library's report of a failed kernel into a `KernelError`. Any later call may be the one to fail."""
    try:
        yield
    except Exception as error:
        if found := _TIMEOUT.search(str(error)):
            raise KernelTimeoutError(found[0]) from error
        if found := _FAULT.search(str(error)):
            raise KernelError(found[0]) from error
        raise


class _CudaSession(Session):
    """It allocates without CuPy's pool.

    A pool would keep the memory, or free it when no device is current, which would wake GPU 0.
    """

    def __init__(self, cupy: ModuleType, index: int, stream: Any) -> None:
        self._cupy, self._index, self._stream = cupy, index, stream
        self._pointers: set[int] = set()
        self._views: dict[tuple, Any] = {}
        with self.current():
            self._numba_stream = cuda.external_stream(stream.ptr)
            self._major_capability = cuda.get_current_device().compute_capability[0]

    @contextmanager
    def current(self) -> Iterator[None]:
        # CuPy follows the context that numba-cuda pushes. Its own `Device` would go back to GPU 0, and so wake it.
        with _naming_kernel_errors(), cuda.gpus[self._index], self._stream:
            yield

    def close(self) -> None:
        # After a kernel's failure every call fails, and that first error is the one to report.
        with suppress(KernelError), self.current():
            self.wait()
            while self._pointers:
                self._cupy.cuda.runtime.free(self._pointers.pop())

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
        self._pointers.add(pointer)
        memory = driver.UnownedMemory(pointer, n_bytes, self, self._index)
        return self._cupy.ndarray(size, dtype, driver.MemoryPointer(memory, 0))

    def free(self, array: DeviceArray) -> None:
        self.wait()  # a launch that is queued may still use it
        self._pointers.remove(array.data.ptr)
        self._cupy.cuda.runtime.free(array.data.ptr)

    def copy_in(self, target: DeviceArray, array: np.ndarray) -> None:
        target.set(np.ascontiguousarray(array))

    def to_host(self, array: DeviceArray) -> np.ndarray:
        return array.get()

    def wait(self) -> None:
        self._stream.synchronize()

    def _view(self, array: DeviceArray) -> Any:
        """Returns numba-cuda's view of a CuPy array. It needs no synchronising, because both use one stream."""
        key = array.data.ptr, array.shape, array.dtype
        if key not in self._views:
            self._views[key] = cuda.as_cuda_array(array, sync=False)
        return self._views[key]

    def launch(self, variant: Variant, n_threads: int, work: tuple) -> None:
        block = _WARP if n_threads < _FEW_THREADS else _THREADS_PER_BLOCK
        dispatcher = kernel(variant, blocks_at_once(variant.thread_function, self._major_capability))
        dispatcher[math.ceil(n_threads / block), block, self._numba_stream](map_arrays(self._view, work))


class CudaDevice:
    load_bytes, warp, threads_to_fill = LOAD_BYTES, _WARP, 1 << 19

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

    def open_session(self) -> Session:
        return _CudaSession(self._cupy, self.index, self._stream)


class _SimulatedSession(HostSession):
    _one_launch_at_a_time = threading.Lock()
    _THREADS_PER_BLOCK = 8  # each is a Python thread

    def launch(self, variant: Variant, n_threads: int, work: tuple) -> None:
        with self._one_launch_at_a_time:
            kernel(variant)[math.ceil(n_threads / self._THREADS_PER_BLOCK), self._THREADS_PER_BLOCK](work)


class SimulatedDevice:
    """numba's simulator, with NumPy standing in for CuPy."""

    load_bytes, warp, threads_to_fill = 1, 1, 8

    def __init__(self, index: int) -> None:
        self.index = index

    def __str__(self) -> str:
        return "numba's CUDA simulator, not a real device"

    def open_session(self) -> Session:
        return _SimulatedSession()


def device_count() -> int:
    """Returns at least 1, because CuPy raises an error where there is no driver or no device."""
    if SIMULATED:
        return 1
    import cupy

    return cupy.cuda.runtime.getDeviceCount()


@cache
def open_device(index: int) -> Device:
    return SimulatedDevice(index) if SIMULATED else CudaDevice(index)
