"""Running blocks of replicates on one GPU. It reaches the hardware only through `Device`."""

import math
import threading
from collections.abc import Callable, Sequence

import numpy as np

from ..layout import Stream
from ..schedule import AnySimulation, Limits, Simulation
from .channels import ChannelRun
from .counts import CountRun
from .device import Device
from .workspace import Workspace

MAX_LANES = 1024
_MEMORY_SHARE = 0.6


class GpuDriver:
    """The zones and the working memory stay on the device until the driver is closed."""

    def __init__(self, simulation: AnySimulation, device: Device, replicates: int) -> None:
        self.simulation, self.device = simulation, device
        self._most_lanes, self._memory_share, self._in_use = MAX_LANES, _MEMORY_SHARE, threading.RLock()
        self._space: Workspace | None = None
        self._run: CountRun | ChannelRun | None = None
        self._planned_lanes = 0
        self.expect(replicates)

    def expect(self, replicates: int) -> None:
        """Chooses the size of a block, for a driver that will run about this many `replicates`."""
        self.block_size = min(self._whole_packs(replicates), MAX_LANES)

    def close(self) -> None:
        """Frees the device's memory. A later call of `maxima` allocates it again."""
        with self._in_use:
            space, self._space, self._run = self._space, None, None
            if space:
                space.session.close()

    def _whole_packs(self, lanes: int) -> int:
        """Rounds `lanes` up to whole packs. Many lanes are rounded further, so that rows are whole cache lines."""
        unit = self.device.load_bytes * (8 if lanes > MAX_LANES // 2 else 1)
        return max(math.ceil(lanes / unit), 1) * unit

    def _shrink(self) -> bool:
        """Makes the batches smaller, or else the blocks. Returns False if neither can shrink further."""
        if self._memory_share > _MEMORY_SHARE / 16:
            self._memory_share /= 4
        elif self._planned_lanes > self.device.load_bytes:
            self._most_lanes = self._whole_packs(self._planned_lanes // 2)
        else:
            return False
        return True

    def maxima(
        self, key: tuple[int, int], replicates: np.ndarray, limits: Sequence[Limits], advance: Callable[[float], None]
    ) -> np.ndarray:
        """Returns the maximum of each of the `replicates`. `advance` is told each fraction of the work that is done."""
        found: list[float] = []
        told = 0.0  # The progress reported so far, in replicates. It includes attempts that ran out of memory.

        def reach(done: float) -> None:
            nonlocal told
            advance(max(len(found) + done - told, 0) / len(replicates))
            told = max(len(found) + done, told)

        with self._in_use:
            while len(found) < len(replicates):
                try:
                    found.extend(self._block(key, replicates[len(found) :][: self._most_lanes], limits, reach))
                except BaseException as error:
                    self.close()
                    if not (isinstance(error, MemoryError) and self._shrink()):
                        raise
        return np.array(found)

    def _block(
        self, key: tuple[int, int], replicates: np.ndarray, limits: Sequence[Limits], reach: Callable[[float], None]
    ) -> np.ndarray:
        space = self._space = self._space or Workspace(self.device)
        stream = Stream(*key, np.resize(replicates, self._whole_packs(len(replicates))).astype(np.uint32))
        with space.session.current():
            if self._run is None or len(stream.replicate) > self._planned_lanes:
                space.free_rooms()
                self._planned_lanes = len(stream.replicate)
                simulation, plan = self.simulation, (space, self._planned_lanes, self._memory_share)
                if isinstance(simulation, Simulation):
                    self._run = CountRun(simulation, *plan)
                else:
                    self._run = ChannelRun(simulation, *plan)
            batches = self._run.begin(stream, limits)
            for done, queue in enumerate(batches, 1):
                queue()
                space.session.wait()  # Waiting once a batch keeps Ctrl-C and the progress bar working.
                reach(len(replicates) * done / len(batches))
            return self._run.maxima()[: len(replicates)]
