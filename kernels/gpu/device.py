"""What the GPU driver asks of a device."""

from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from .catalogue import Variant

LOAD_BYTES = 16  # of a real device
DeviceArray: TypeAlias = Any  # CuPy's, or NumPy's in the simulator


def map_arrays(convert: Callable[[Any], Any], value: Any) -> Any:
    """`value` with every array in it converted, through tuples, named tuples and lists."""
    if isinstance(value, tuple | list):
        parts = [map_arrays(convert, part) for part in value]
        return type(value)(*parts) if hasattr(value, "_fields") else type(value)(parts)
    return convert(value) if getattr(value, "ndim", 0) else value


class KernelError(RuntimeError):
    """The device stopped a kernel. Its text is CUDA's name for the cause."""


class KernelTimeoutError(KernelError):
    """The kernel ran for longer than the device allows."""


class Session(Protocol):
    """Memory, and one queue of work. Any thread may use it, one at a time."""

    def current(self) -> AbstractContextManager[None]:
        """Every other call but `close` must come within it."""

    def close(self) -> None:
        """Gives all of the memory back."""

    def free_bytes(self) -> int: ...

    def empty(self, size: int, dtype: DTypeLike) -> DeviceArray:
        """Raises `MemoryError` where it does not fit."""

    def free(self, array: DeviceArray) -> None:
        """Of one that `empty` gave."""

    def copy_in(self, target: DeviceArray, array: np.ndarray) -> None: ...

    def to_host(self, array: DeviceArray) -> np.ndarray: ...

    def launch(self, variant: Variant, n_threads: int, work: tuple) -> None: ...

    def wait(self) -> None: ...


class Device(Hashable, Protocol):
    index: int
    load_bytes: int  # of the widest load, which holds a pack
    warp: int  # the threads that run in step
    threads_to_fill: int  # enough for the largest devices, a few times over

    def open_session(self) -> Session: ...
