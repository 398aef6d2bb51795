"""Sessions that keep their arrays in NumPy. The simulator uses one, and so does a rehearsal, which runs nothing."""

from contextlib import AbstractContextManager, nullcontext

import numpy as np
from numpy.typing import DTypeLike

from .catalogue import Variant
from .device import LOAD_BYTES, DeviceArray, Session


class HostSession(Session):
    def current(self) -> AbstractContextManager[None]:
        return nullcontext()

    def close(self) -> None:
        """Python frees the memory."""

    def free_bytes(self) -> int:
        return 1 << 28

    def empty(self, size: int, dtype: DTypeLike) -> DeviceArray:
        return np.empty(size, dtype)

    def free(self, array: DeviceArray) -> None:
        """Python frees it."""

    def copy_in(self, target: DeviceArray, array: np.ndarray) -> None:
        target[...] = array

    def to_host(self, array: DeviceArray) -> np.ndarray:
        return array.copy()

    def wait(self) -> None:
        """Launches have ended when they return."""


class Rehearsal(HostSession):
    """A device that runs nothing. It tells which kernels a real one would need."""

    index, load_bytes, warp, threads_to_fill = 0, LOAD_BYTES, 1, 1

    def __init__(self) -> None:
        self.variants: set[Variant] = set()

    def open_session(self) -> Session:
        return self

    def launch(self, variant: Variant, n_threads: int, work: tuple) -> None:
        self.variants.add(variant)
