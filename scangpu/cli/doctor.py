"""`scangpu doctor`: what is installed, whether the GPU agrees with the CPU, and how fast each is."""

import platform
import time
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import NamedTuple

import numpy as np

from .._version import __version__
from ..engine.backends import choose_backend, usable_cores
from ..engine.hardware import find_gpus
from ..errors import BackendError
from ..results.scans import ScanResult
from .trials import LARGE_WORKLOADS, SMALL_WORKLOADS, Trial, every_kind

_PACKAGES = ("numpy", "numba", "pandas", "numba-cuda", "cupy-cuda12x", "cupy-cuda13x")
_BENCHMARK_REPLICATES = 999
_HOPELESSLY_SLOW = 20  # A GPU that takes this many times as long as the CPU would need hours for a nation.


class _Comparison(NamedTuple):
    cpu_seconds: float
    gpu_seconds: float
    is_equal: bool

    @property
    def verdict(self) -> str:
        return "equal" if self.is_equal else "DIFFERENT"


def _timed(scan: Callable[..., ScanResult], nsim: int, **backend: object) -> tuple[np.ndarray, float]:
    start = time.perf_counter()
    return scan(nsim=nsim, alpha=1, seed=1, progress=False, **backend).simulated_llr, time.perf_counter() - start


def _compare(scan: Callable[..., ScanResult], nsim: int, device: int) -> _Comparison:
    (on_cpu, cpu_seconds), (on_gpu, gpu_seconds) = _timed(scan, nsim, backend="cpu"), _timed(scan, nsim, device=device)
    return _Comparison(cpu_seconds, gpu_seconds, np.allclose(on_cpu, on_gpu, rtol=1e-9, atol=1e-12))


def _check(device: int, is_simulated: bool) -> bool:
    """Compares every kind of scan on the CPU and a device, and returns whether all agree.

    A real device gets enough regions and cases to need every kernel. The simulator gets few, since it is slow.
    """
    trials = every_kind(5, 200) if is_simulated else every_kind(700, 70_000)
    nsim = 3 if is_simulated else 40
    all_equal = True
    for trial in trials:
        comparison = _compare(trial.scan(), nsim, device)
        all_equal &= comparison.is_equal
        print(f"  {trial.name:<30}{comparison.verdict}", flush=True)
    return all_equal


def _benchmark_row(trial: Trial, device: int) -> _Comparison:
    scan = trial.scan()
    _compare(scan, 1, device)  # This compiles the kernels, which must not be timed.
    cpu, gpu, _ = comparison = _compare(scan, _BENCHMARK_REPLICATES, device)
    size = f"{'' if trial.kind == 'tree' else f'{trial.regions:,}'} | {trial.nodes:,} | {trial.cases:,}"
    print(f"| {trial.name} | {size} | {cpu:.3f} | {gpu:.3f} | {cpu / gpu:.2g} | {comparison.verdict} |", flush=True)
    return comparison


def _benchmark(device: int) -> bool:
    print(f"\nSeconds by the clock: the whole call, warm, {_BENCHMARK_REPLICATES} replicates, on generated data.\n")
    print(f"| scan | regions | nodes | cases | CPU, {usable_cores()} cores | GPU {device} | CPU / GPU | replicates |")
    print("| --- " * 8 + "|")
    done = [_benchmark_row(trial, device) for trial in SMALL_WORKLOADS]
    if sum(row.gpu_seconds for row in done) > _HOPELESSLY_SLOW * sum(row.cpu_seconds for row in done):
        print("\nThe national workloads are left out: at this pace they would take hours.")
    else:
        done += [_benchmark_row(trial, device) for trial in LARGE_WORKLOADS]
    return all(row.is_equal for row in done)


def doctor(device: list[int] | None, benchmark: bool) -> int:
    """Prints the report. Returns 1 if a GPU is present or was asked for, and it cannot be used or disagrees."""
    print(f"scangpu {__version__}, Python {platform.python_version()}, {platform.system()} {platform.machine()}")
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            print(f"{package} {version(package)}")
    print(f"CPU cores: {usable_cores()}")
    is_wanted, verdicts = device is not None or benchmark, []
    try:
        backend, is_wanted = choose_backend("cuda", device or "all"), True
        is_simulated = backend.name != "cuda"
        if benchmark and is_simulated:
            raise BackendError("The simulator is too slow to benchmark. Unset NUMBA_ENABLE_CUDASIM.")
        for gpu in backend.devices:
            print(f"Device {gpu.index}: {gpu}")
            verdicts.append(_benchmark(gpu.index) if benchmark else _check(gpu.index, is_simulated))
    except BackendError as error:
        print(f"CUDA: {error}")
        return int(is_wanted or find_gpus() is not None)
    return int(not all(verdicts))
