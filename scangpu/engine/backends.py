"""The choice between the CPU and GPUs, and the drivers that run a scan on each."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Protocol, TypeVar

import numpy as np

from ..cpu_fallback.compiler import NARROW_PACK, WIDE_PACK
from ..cpu_fallback.driver import cpu_driver
from ..errors import BackendError, InputError, warn
from ..kernels.gpu.device import Device
from ..kernels.layout import Deal, Independent, Urns
from ..kernels.schedule import AnySimulation, ChannelSimulation, Limits
from ..options import whole_number
from ..typing import BackendName, Devices
from .gpus import GuardedDriver, check_before_use, has_extra, open_devices, seconds_to_compile
from .pruning import DENSE_FROM

# A GPU takes a few seconds to start, so it repays only a job that the CPU would take longer over.
SECONDS_WORTH_A_GPU = 5.0
# These are rough costs of one replicate on one core, in nanoseconds. They serve only to choose the backend.
_NS_A_DENSE_STEP, _NS_A_SPARSE_STEP, _NS_A_FLEXIBLE_STEP = 0.008, 0.0004, 10.0
_NS_A_ROW, _NS_A_CASE = 0.15, 2.0
_CASES_DRAWN_A_ROW = 20  # Drawing a row's count in one go costs about as much as drawing this many cases one by one.

_Outcome = TypeVar("_Outcome")


class Driver(Protocol):
    """Runs a block of replicates on one backend, and returns their maxima."""

    block_size: int

    def maxima(
        self, key: tuple[int, int], replicates: np.ndarray, limits: Sequence[Limits], advance: Callable[[float], None]
    ) -> np.ndarray: ...


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _nanoseconds_for_channels(simulation: ChannelSimulation) -> float:
    steps = len(simulation.paths.region) * len(simulation.channels.windows.near) * simulation.n_channels
    deals = [source for source in simulation.sources if isinstance(source, Deal)]
    draws = sum(deal.n_positions * (_CASES_DRAWN_A_ROW if len(deal.cell) else 2) for deal in deals)
    return steps * _NS_A_ROW + draws * _NS_A_CASE


def cpu_seconds(simulation: AnySimulation, nsim: int) -> float:
    """A guess at the seconds that one core takes for `nsim` replicates."""
    if isinstance(simulation, ChannelSimulation):
        return nsim * _nanoseconds_for_channels(simulation) / 1e9
    total, n_rows = simulation.layers.total, simulation.n_rows
    n_steps = len(simulation.paths.region) * simulation.n_scanned * len(simulation.sides)
    scans = n_steps * np.where(total >= DENSE_FROM, _NS_A_DENSE_STEP, _NS_A_SPARSE_STEP).mean()
    scans = n_steps * _NS_A_FLEXIBLE_STEP if simulation.flexible else scans
    if isinstance(sampler := simulation.sampler, Urns):
        draws = np.minimum(sampler.pulled, simulation.n_regions).sum() * _CASES_DRAWN_A_ROW
    elif isinstance(sampler, Independent):
        draws = len(sampler.mean) * _CASES_DRAWN_A_ROW / 4
    else:
        draws = np.minimum(sampler.total, n_rows * _CASES_DRAWN_A_ROW).sum()
    return nsim * (scans + draws * _NS_A_CASE + len(simulation.matrices) * n_rows * _NS_A_ROW) / 1e9


def seconds_to_gain(simulation: AnySimulation, nsim: int, n_cores: int) -> float:
    """A guess at the most time that a GPU can save, if its kernels are already compiled."""
    return cpu_seconds(simulation, nsim) / n_cores - SECONDS_WORTH_A_GPU


def _is_worth_a_gpu(simulation: AnySimulation, nsim: int, n_cores: int) -> bool:
    gain = seconds_to_gain(simulation, nsim, n_cores)
    return gain >= 0 and has_extra() and gain >= seconds_to_compile(simulation)


@dataclass(frozen=True)
class Backend:
    name: str = "cpu"
    devices: tuple[Device, ...] = ()
    may_use_a_gpu: bool = False  # If True, a job that is worth a GPU moves to one.

    def run(
        self, simulation: AnySimulation, nsim: int, n_cores: int, work: Callable[["Backend"], _Outcome]
    ) -> _Outcome:
        """Calls `work` with the backend that suits the job.

        If a GPU that the user did not ask for fails, `work` is called again with the CPU.
        """
        if self.may_use_a_gpu and _is_worth_a_gpu(simulation, nsim, n_cores):
            try:
                return Backend(*open_devices([0])).run(simulation, nsim, n_cores, work)
            except BackendError as error:
                warn(f"A CUDA extra is installed, but the scan runs on the CPU. {error}", RuntimeWarning)
        for device in self.devices:
            check_before_use(device, simulation)
        return work(self)


class Drivers:
    """The drivers of one scan. They last for the whole scan, so a GPU's driver keeps its device memory."""

    def __init__(self, simulation: AnySimulation) -> None:
        self._simulation = simulation
        self._on_cpu = cache(partial(cpu_driver, simulation))
        self._on_gpus: dict[Device, GuardedDriver] = {}

    def on_cpu(self, replicates: int) -> Driver:
        """A driver that suits blocks of about this many `replicates`. Any number of threads may share it."""
        return self._on_cpu(NARROW_PACK if replicates <= NARROW_PACK else WIDE_PACK)

    def of(self, backend: Backend, nsim: int, n_cores: int) -> list[Driver]:
        """One driver for each of the threads that will share `nsim` replicates."""
        if backend.devices:
            each = -(-nsim // len(backend.devices))
            for device in backend.devices:
                if device not in self._on_gpus:
                    self._on_gpus[device] = GuardedDriver(self._simulation, device, each)
                self._on_gpus[device].expect(each)
            return [self._on_gpus[device] for device in backend.devices]
        is_crowded = n_cores > 2 and nsim < n_cores * WIDE_PACK
        driver = self.on_cpu(NARROW_PACK if is_crowded else WIDE_PACK)
        return [driver] * min(n_cores, -(-nsim // driver.block_size))

    def close(self) -> None:
        for driver in self._on_gpus.values():
            with suppress(BackendError):  # The scan's own outcome matters more than a broken device's memory.
                driver.close()


def choose_backend(backend: BackendName, device: Devices | None = None) -> Backend:
    if isinstance(device, str) and device == "all" and backend != "cpu":
        return Backend(*open_devices(None))
    if isinstance(device, Sequence | np.ndarray) and not isinstance(device, str):
        given: Iterable[object] = device
    else:
        given = [0 if device is None else device]
    indices = [whole_number("device", index, 0) for index in given]
    if not indices or len(set(indices)) < len(indices):
        raise InputError(f"device must name one GPU, or several different ones, not {device!r}.")
    if backend == "cpu" and device is not None:
        raise InputError('device picks a GPU, but backend is "cpu". Leave one of them out.')
    if backend == "cuda" or device is not None:
        return Backend(*open_devices(indices))
    return Backend(may_use_a_gpu=backend == "auto")
