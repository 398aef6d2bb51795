"""`scangpu doctor`: what is installed, and whether the GPU agrees with the CPU."""

import platform
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib.metadata import PackageNotFoundError, version

import numpy as np

from .._version import __version__
from ..datasets.example_data import generate_example_data
from ..engine.backends import DisagreementError, choose_backend, usable_cores
from ..errors import BackendError
from ..results.scans import ScanResult
from ..scans.spacetime import spacetime_scan
from ..scans.spatial import circular_scan, treespatial_scan
from ..scans.tree import tree_scan

_PACKAGES = ("numpy", "numba", "pandas", "numba-cuda", "cupy-cuda12x", "cupy-cuda13x")


def _scans(n_regions: int, cases_per_leaf: int) -> Iterator[tuple[str, Callable[..., ScanResult]]]:
    example = generate_example_data(n_regions, 10 * cases_per_leaf, [1], Cg=cases_per_leaf, seed=1)
    places = {name: example[name] for name in ("cases", "population", "region_id", "x", "y")}
    branches = {name: example[name] for name in ("cases", "population", "node_id", "tree")}
    for model in ("poisson", "binomial"):
        yield f"treespatial, {model}", partial(treespatial_scan, **places | branches, model=model)
        yield f"circular, {model}", partial(circular_scan, **places, model=model)
        yield f"tree, {model}", partial(tree_scan, **branches, model=model)
    daily = {
        "location": example.region_id,
        "date": np.datetime64("2025-01-01") + example.node_id,
        "count": example.cases,
    }
    centroids = {"location": example.region_id, "latitude": 40 + example.y / 10, "longitude": example.x / 10}
    places_once = {name: values[:n_regions] for name, values in centroids.items()}
    yield "spacetime", partial(spacetime_scan, daily, places_once, baseline_length=4, max_test_window_days=2)


def _timed(scan: Callable[..., ScanResult], nsim: int, **backend: object) -> tuple[np.ndarray, float]:
    scan(nsim=1, alpha=1, seed=1, progress=False, **backend)  # compile first
    start = time.perf_counter()
    return scan(nsim=nsim, alpha=1, seed=1, progress=False, **backend).simulated_llr, time.perf_counter() - start


def doctor(device: list[int] | None) -> int:
    print(f"scangpu {__version__}, Python {platform.python_version()}, {platform.system()} {platform.machine()}")
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            print(f"{package} {version(package)}")
    print(f"CPU cores: {usable_cores()}")
    try:
        backend = choose_backend("cuda", device or "all")
    except BackendError as error:
        print(f"CUDA: {error}")
        return int(isinstance(error, DisagreementError) or device is not None)
    # The simulator runs each thread in Python.
    n_regions, cases_per_leaf, nsim = (400, 20_000, 999) if backend.name == "cuda" else (5, 8, 3)
    differences = 0
    for gpu in backend.devices:
        print(f"Device {gpu.index}: {gpu}")
        for name, scan in _scans(n_regions, cases_per_leaf):
            on_cpu, cpu_time = _timed(scan, nsim, backend="cpu")
            on_gpu, gpu_time = _timed(scan, nsim, backend="cuda", device=gpu.index)
            same = np.allclose(on_cpu, on_gpu, rtol=1e-9, atol=1e-12)
            differences += not same
            verdict = "equal" if same else "DIFFERENT"
            print(f"  {name:<24}cpu {cpu_time:.3f} s   {backend.name} {gpu_time:.3f} s   {verdict}")
    return int(differences > 0)
