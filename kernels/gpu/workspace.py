"""A scan's memory on one device, which lasts from one block of replicates to the next."""

import math
from collections.abc import Hashable
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .catalogue import Variant
from .device import Device, DeviceArray, map_arrays


class Workspace:
    def __init__(self, device: Device) -> None:
        self.device, self.session = device, device.open_session()
        self._held: dict[int, tuple[np.ndarray, DeviceArray]] = {}
        self._rooms: dict[Hashable, DeviceArray] = {}
        self._stored: dict[Hashable, tuple[np.ndarray, DeviceArray]] = {}

    def held(self, value: Any) -> Any:
        """Returns `value` with its arrays on the device. Each array is copied there once, and stays."""

        def copy(array: np.ndarray) -> DeviceArray:
            if id(array) not in self._held:
                target = self.session.empty(array.size, array.dtype).reshape(array.shape)
                self.session.copy_in(target, array)
                self._held[id(array)] = array, target
            return self._held[id(array)][1]

        return map_arrays(copy, value)

    def room(self, name: Hashable, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        """Returns an array of unset values over the memory called `name`, which is allocated again only to grow."""
        n_bytes = max(math.prod(shape), 1) * np.dtype(dtype).itemsize
        if name in self._rooms and len(self._rooms[name]) < n_bytes:
            self.session.free(self._rooms.pop(name))
        if name not in self._rooms:
            self._rooms[name] = self.session.empty(n_bytes, np.uint8)
        return self._rooms[name][:n_bytes].view(dtype)[: math.prod(shape)].reshape(shape)

    def free_rooms(self) -> None:
        self._stored.clear()
        while self._rooms:
            self.session.free(self._rooms.popitem()[1])

    def zeros(self, name: Hashable, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        array = self.room(name, shape, dtype)
        array.fill(0)
        return array

    def stored(self, name: str, value: Any) -> Any:
        """Copies to the device a value that changes between blocks. It replaces the last value of that `name`."""
        positions = count()

        def copy(array: np.ndarray) -> DeviceArray:
            key = name, next(positions)
            if key not in self._stored or self._stored[key][0] is not array:
                target = self.room(key, array.shape, array.dtype)
                self.session.copy_in(target, array)
                self._stored[key] = array, target
            return self._stored[key][1]

        return map_arrays(copy, value)

    def pack_lanes(self, itemsize: int) -> int:
        return max(self.device.load_bytes // itemsize, 1)

    def launch(
        self, thread_function: str, n_threads: int, *work: Any, lanes: int = 1, is_low: bool = False, model: int = 0
    ) -> None:
        if n_threads:
            self.session.launch(Variant(thread_function, lanes, is_low, model), n_threads, work)
