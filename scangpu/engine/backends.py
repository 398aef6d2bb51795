"""The only module that knows which backends exist."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Protocol

import numpy as np

from .. import kernels
from ..cpu_fallback.driver import NARROW_PACK, WIDE_PACK, CpuDriver
from ..errors import BackendError, InputError, warn
from ..kernels.gpu_driver import Device, GpuDriver
from ..kernels.schedule import Limits, Simulation
from ..options import whole_number
from ..typing import BackendName, Devices
from .selfcheck import tiny_simulations


class DisagreementError(BackendError):
    """A device works, but gives other answers than the CPU."""


class Driver(Protocol):
    block_size: int

    def maxima(
        self, key: tuple[int, int], replicates: np.ndarray, limits: Limits, advance: Callable[[float], None]
    ) -> np.ndarray: ...


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Backend:
    name: str = "cpu"
    devices: tuple[Device, ...] = ()

    def single_driver(self, simulation: Simulation, replicates: int, device: int = 0) -> Driver:
        """One suited to about `replicates` at a time."""
        if self.devices:
            return GpuDriver(simulation, self.devices[device], replicates)
        return CpuDriver(simulation, NARROW_PACK if replicates <= NARROW_PACK else WIDE_PACK)

    def drivers(self, simulation: Simulation, nsim: int, n_cores: int) -> list[Driver]:
        """One for each thread that is to share the replicates."""
        if self.devices:
            each = -(-nsim // len(self.devices))
            return [self.single_driver(simulation, each, device) for device in range(len(self.devices))]
        crowded = n_cores > 2 and nsim < n_cores * WIDE_PACK
        driver = self.single_driver(simulation, NARROW_PACK if crowded else WIDE_PACK)
        return [driver] * min(n_cores, -(-nsim // driver.block_size))


_trusted_devices: set[int] = set()


def _check_against_cpu(name: str, device: Device) -> None:
    for simulation, limits in tiny_simulations():
        ours, theirs = (
            backend.drivers(simulation, 3, 1)[0].maxima((1, 2), np.arange(3), limits, lambda _: None)
            for backend in (Backend(), Backend(name, (device,)))
        )
        if not np.allclose(ours, theirs, rtol=1e-9, atol=1e-12):
            raise DisagreementError(
                f"CUDA device {device.index} disagrees with the CPU on a test problem ({theirs} against {ours}), "
                'so it is not used. Run `scangpu doctor`, and use backend="cpu" meanwhile.'
            )


def _cuda_backend(indices: list[int] | None) -> Backend:
    """On the given devices, or on all."""
    if find_spec("numba_cuda") is None:
        raise BackendError(
            'The CUDA backend needs numba-cuda and CuPy. In a checkout of scangpu, pip install ".[cuda12]" or '
            '".[cuda13]", to match the CUDA version that nvidia-smi shows.'
        )
    try:
        cuda = kernels.cuda
        devices = tuple(cuda.open_device(index) for index in indices or range(cuda.device_count()))
        for device in devices:
            if device.index not in _trusted_devices:
                _check_against_cpu(cuda.BACKEND_NAME, device)
                _trusted_devices.add(device.index)
    except BackendError:
        raise
    except Exception as error:  # the two libraries and the driver raise many unrelated types
        raise BackendError(
            f"No usable CUDA device: {type(error).__name__}: {error}. It needs an NVIDIA GPU, a driver that "
            'nvidia-smi can reach, and the extra ".[cuda12]" or ".[cuda13]" that matches it. '
            'Without them, use backend="cpu".'
        ) from error
    return Backend(cuda.BACKEND_NAME, devices)


def choose_backend(backend: BackendName, device: Devices | None = None) -> Backend:
    if isinstance(device, str) and device == "all" and backend != "cpu":
        return _cuda_backend(None)
    given = (
        device
        if isinstance(device, Sequence | np.ndarray) and not isinstance(device, str)
        else [0 if device is None else device]
    )
    indices = [whole_number("device", index, 0) for index in given]
    if not indices or len(set(indices)) < len(indices):
        raise InputError(f"device must name one GPU, or several different ones, not {device!r}.")
    if backend == "cpu" and device is not None:
        raise InputError('device picks a GPU, but backend is "cpu". Leave one of them out.')
    if backend == "cuda" or device is not None:
        return _cuda_backend(indices)
    if backend == "auto" and find_spec("numba_cuda") is not None:
        try:
            return _cuda_backend(indices)
        except BackendError as error:
            warn(f"A CUDA extra is installed, but the scan runs on the CPU. {error}", RuntimeWarning)
    return Backend()
