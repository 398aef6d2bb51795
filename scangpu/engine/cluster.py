"""Sharing the replicates among Dask workers."""

import threading
import uuid
import warnings
from typing import Any

import numpy as np

from ..cpu_fallback.driver import NARROW_PACK, WIDE_PACK
from ..errors import InputError, import_extra
from ..kernels.schedule import Simulation
from .backends import Driver, choose_backend
from .montecarlo import ExactMaxima, Replicates


class _Job:
    """Travels to each worker once, and keeps there what that worker has set up."""

    def __init__(self, simulation: Simulation, seed: int, backend: str, device: Any, block_size: int) -> None:
        self._arguments = simulation, seed, backend, device, block_size
        self._lock, self._exact = threading.Lock(), ExactMaxima(simulation, seed)
        self._idle: list[tuple[str, Driver]] = []

    def __reduce__(self) -> tuple:
        return _Job, self._arguments

    def run(self, block: np.ndarray) -> tuple[np.ndarray, np.ndarray, str]:
        simulation, _, wanted, device, block_size = self._arguments
        with self._lock:
            if not self._idle:
                backend = choose_backend(wanted, device)
                self._idle.append((backend.name, backend.single_driver(simulation, block_size)))
            name, driver = self._idle.pop()
        parts = np.split(block, range(driver.block_size, len(block), driver.block_size))
        maxima = np.concatenate([self._exact.of(driver, part, lambda _: None) for part in parts])
        self._idle.append((name, driver))
        return block, maxima, name


def block_size_for(n_replicates: int, n_threads: int) -> int:
    """A few tasks for each thread, so that one that is lost or slow costs little."""
    if n_replicates < 2 * n_threads * WIDE_PACK:
        return NARROW_PACK
    return WIDE_PACK * min(max(n_replicates // (4 * n_threads * WIDE_PACK), 1), 16)


def run_on_cluster(
    simulation: Simulation, seed: int, backend: str, device: Any, client: Any, replicates: Replicates
) -> str:
    """Gives the names of the backends that the workers used."""
    distributed = import_extra("distributed", "dask", "client=")
    if not isinstance(client, distributed.Client):
        raise InputError(f"client must be a dask.distributed.Client, not {client!r}.")
    pending, names = replicates.pending, set()
    # A cluster that is still starting has no threads yet: split as for a large one.
    size = block_size_for(len(pending), sum(client.nthreads().values()) or 32)
    # A task rather than scattered data, so that the scheduler can restore it if its worker dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # it is sent once, and users cannot change it
        job = client.submit(_Job, simulation, seed, backend, device, size, key=f"scangpu-job-{uuid.uuid4().hex}")
    tasks = [
        client.submit(_Job.run, job, block, pure=False) for block in np.split(pending, range(size, len(pending), size))
    ]
    try:
        for task in distributed.as_completed(tasks, loop=client.loop):
            block, maxima, name = task.result()
            replicates.record(block, maxima)
            replicates.advance(len(block))
            names.add(name)
    finally:
        client.cancel([job, *tasks])
    return "+".join(sorted(names))
