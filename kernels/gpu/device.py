"""What the GPU driver asks of a device."""

from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

DeviceArray: TypeAlias = Any  # CuPy's, or NumPy's in the simulator


def map_arrays(convert: Callable[[Any], Any], value: Any) -> Any:
    """`value` with every array in it converted, through tuples, named tuples and lists."""
    if isinstance(value, tuple | list):
        parts = [map_arrays(convert, part) for part in value]
        return type(value)(*parts) if hasattr(value, "_fields") else type(value)(parts)
    return convert(value) if getattr(value, "ndim", 0) else value


class Session(Protocol):
    """Memory, and one queue of work. All of the memory is given back when it ends."""

    def free_bytes(self) -> int: ...

    def empty(self, size: int, dtype: DTypeLike) -> DeviceArray:
        """Raises `MemoryError` where it does not fit."""

    def upload(self, array: np.ndarray) -> DeviceArray: ...

    def to_host(self, array: DeviceArray) -> np.ndarray: ...

    def launch(
        self, thread_function: str, lanes: int, n_threads: int, work: tuple, is_low: bool = False, model: int = 0
    ) -> None:
        """One of the functions of `threads`, with packs of `lanes`."""

    def wait(self) -> None: ...


class Device(Hashable, Protocol):
    index: int
    load_bytes: int  # of the widest load, which holds a pack

    def session(self) -> AbstractContextManager[Session]: ...
