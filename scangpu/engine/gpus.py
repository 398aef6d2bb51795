"""Opening CUDA devices, checking them against the CPU, and turning their failures into `BackendError`."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from importlib.util import find_spec

import numpy as np

from ..cpu_fallback.driver import cpu_driver
from ..errors import BackendError
from ..kernels import gpu
from ..kernels.gpu.catalogue import not_yet_compiled
from ..kernels.gpu.device import Device, KernelError, KernelTimeoutError
from ..kernels.gpu.driver import GpuDriver
from ..kernels.gpu.host_memory import Rehearsal
from ..kernels.schedule import AnySimulation, Limits, Simulation
from .bounds import limits_of
from .hardware import extra_advice
from .sampling import ANY_KEY
from .selfcheck import KernelNeeds, few_zones_of, kernels_of_channels, needs_of, tiny_simulation

_FLOOR = 0.25  # The check runs at this floor. Only the maxima at or above it are exact.
SECONDS_TO_COMPILE_A_KERNEL = 2.5
_AFTER_A_FAILURE = (
    'The device cannot be used again until Python is restarted. With backend="cpu" the scan gives the same answer, '
    "and with a checkpoint it resumes where it stopped."
)


class DisagreementError(BackendError):
    """A device runs, but its answers differ from the CPU's."""


def has_extra() -> bool:
    return find_spec("numba_cuda") is not None


@cache
def _first_process() -> int:
    """The id of the process that first used CUDA. A forked child inherits the cached answer."""
    return os.getpid()


@contextmanager
def _using_cuda() -> Iterator[None]:
    if _first_process() != os.getpid():
        raise BackendError(
            "CUDA does not work in a process that was forked after its parent used it. Start processes with "
            'multiprocessing.get_context("spawn"), or use backend="cpu" in them.'
        )
    try:
        yield
    except (BackendError, InterruptedError):
        raise
    except KernelTimeoutError as error:
        raise BackendError(
            f"The GPU stopped a kernel that ran past its time limit ({error}). A GPU that also drives a screen has "
            f"such a limit, so choose another with device= if you can. {_AFTER_A_FAILURE}"
        ) from error
    except KernelError as error:
        raise BackendError(
            f"A kernel failed while it ran on the GPU ({error}). That is a fault of scangpu or of the device, and not "
            f"of the installation. Please report it, with the output of `scangpu doctor`. {_AFTER_A_FAILURE}"
        ) from error
    except MemoryError as error:
        raise BackendError(
            f'The CUDA device is out of memory: {error}. Free it, choose another with device=, or use backend="cpu".'
        ) from error
    except Exception as error:  # numba-cuda, CuPy and the driver raise many unrelated types.
        raise BackendError(
            f"No usable CUDA device: {type(error).__name__}: {error}. It needs an NVIDIA GPU with memory to spare, a "
            f"driver that nvidia-smi can reach, a process that was not forked, and the right extra. {extra_advice()} "
            'Without them, use backend="cpu".'
        ) from error


def open_devices(indices: list[int] | None) -> tuple[str, tuple[Device, ...]]:
    """Returns the backend's name and the opened devices. With no `indices`, it opens every device."""
    if not has_extra():
        raise BackendError(f"The CUDA backend needs numba-cuda and CuPy. {extra_advice()}")
    with _using_cuda():
        cuda = gpu.cuda
        return cuda.BACKEND_NAME, tuple(cuda.open_device(index) for index in indices or range(cuda.device_count()))


class GuardedDriver(GpuDriver):
    """A GPU's driver that reports every failure as a `BackendError`."""

    def maxima(
        self, key: tuple[int, int], replicates: np.ndarray, limits: Sequence[Limits], advance: Callable[[float], None]
    ) -> np.ndarray:
        with _using_cuda():
            return super().maxima(key, replicates, limits, advance)

    def close(self) -> None:
        with _using_cuda():
            super().close()


def _one_for_each_scan(needs: KernelNeeds) -> list[Simulation]:
    """One tiny simulation for each kind of scan. In a joint one, one kind's maxima would hide another's faults."""
    return [tiny_simulation(needs._replace(scans=frozenset([scan]))) for scan in sorted(needs.scans)]


def seconds_to_compile(simulation: AnySimulation) -> float:
    """A guess at the time to compile the GPU kernels that the simulation needs and that are not yet on disk."""
    rehearsal = Rehearsal()
    if isinstance(simulation, Simulation):
        checks: Sequence[AnySimulation] = _one_for_each_scan(needs_of(simulation))
    else:
        checks = [few_zones_of(simulation)]
    for small in checks:
        GpuDriver(small, rehearsal, 1).maxima(ANY_KEY, np.arange(1), limits_of(small, _FLOOR), lambda _: None)
    return SECONDS_TO_COMPILE_A_KERNEL * len(not_yet_compiled(rehearsal.variants))


@cache
def check_against_cpu(device: Device, needs: KernelNeeds) -> None:
    """Runs once for each device and set of kernels. It compiles no kernel that the scan itself does not need."""
    for simulation in _one_for_each_scan(needs):
        _compare(device, simulation)


_checked_channels: set[tuple] = set()


def check_before_use(device: Device, simulation: AnySimulation) -> None:
    """Compares the device with the CPU, once for each set of kernels.

    A scan of channels is checked on a few of its own zones.
    """
    if isinstance(simulation, Simulation):
        check_against_cpu(device, needs_of(simulation))
    elif (key := (device, kernels_of_channels(simulation))) not in _checked_channels:
        _compare(device, few_zones_of(simulation))
        _checked_channels.add(key)


def _compare(device: Device, simulation: AnySimulation) -> None:
    limits, on_cpu = limits_of(simulation, _FLOOR), cpu_driver(simulation)
    replicates = np.arange(min(2 * device.load_bytes, on_cpu.block_size))
    with closing(GuardedDriver(simulation, device, len(replicates))) as on_gpu:
        theirs, ours = (
            np.maximum(driver.maxima(ANY_KEY, replicates, limits, lambda _: None), _FLOOR)
            for driver in (on_gpu, on_cpu)
        )
    if not np.allclose(ours, theirs, rtol=1e-9, atol=1e-12):
        worst = np.abs(ours - theirs).argmax()
        raise DisagreementError(
            f"CUDA device {device.index} disagrees with the CPU on a test problem ({theirs[worst]} against "
            f'{ours[worst]}), so it is not used. Run `scangpu doctor`, and use backend="cpu" meanwhile.'
        )
