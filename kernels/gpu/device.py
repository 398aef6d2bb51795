"""What the GPU driver asks of a device."""

from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from .catalogue import Variant

LOAD_BYTES = 16  # The widest load of a real device.
DeviceArray: TypeAlias = Any  # A CuPy array, or a NumPy array in the simulator.


def map_arrays(convert: Callable[[Any], Any], value: Any) -> Any:
    """Returns `value` with every array in it converted. It looks inside tuples, named tuples and lists."""
    if isinstance(value, tuple | list):
        parts = [map_arrays(convert, part) for part in value]
        return type(value)(*parts) if hasattr(value, "_fields") else type(value)(parts)
    return convert(value) if getattr(value, "ndim", 0) else value


class KernelError(RuntimeError):
    """The device stopped a kernel. The message is CUDA's name for the cause."""


class KernelTimeoutError(KernelError):
    """The kernel ran for longer than the device allows."""


class Session(Protocol):
    """Memory on a device, and one queue of work. Any thread may use it, but only one at a time."""

    def current(self) -> AbstractContextManager[None]:
        """Makes the device current. Every other method except `close` must be called in this context."""

    def close(self) -> None:
        """Frees all of the memory."""

    def free_bytes(self) -> int: ...

    def empty(self, size: int, dtype: DTypeLike) -> DeviceArray:
        """Allocates an array, or raises `MemoryError` if it does not fit."""

    def free(self, array: DeviceArray) -> None:
        """Frees an array that `empty` returned."""

    def copy_in(self, target: DeviceArray, array: np.ndarray) -> None: ...

    def to_host(self, array: DeviceArray) -> np.ndarray: ...

    def launch(self, variant: Variant, n_threads: int, work: tuple) -> None: ...

    def wait(self) -> None: ...


class Device(Hashable, Protocol):
    index: int
    load_bytes: int  # The size of the widest load, which holds one pack.
    warp: int  # How many threads run in step.
    threads_to_fill: int  # This many threads fill the largest devices a few times over.

    def open_session(self) -> Session: ...
