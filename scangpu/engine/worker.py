"""The code that runs on a Dask worker.

Other releases call `run_block` by name, so its name and its first two arguments must not change.
"""

import pickle
import threading
import weakref
from functools import partial
from types import NoneType, SimpleNamespace
from typing import NamedTuple

import numpy as np

from .. import _version
from ..errors import BackendError
from ..kernels import draws
from ..kernels.schedule import AnySimulation
from ..typing import BackendName, Devices
from .backends import Backend, Drivers, choose_backend
from .montecarlo import ExactMaxima, Replicates, run_on_threads

SAME_RELEASE = "Install the same scangpu on every worker as here, and restart them."
REPLICATE_TYPE = np.dtype("<i8")
_unpacking = threading.Lock()


class Outcome(NamedTuple):
    maxima: np.ndarray
    backend: str
    n_gpus: int  # the number that the worker uses for this scan


def release() -> str:
    """The versions of scangpu and of its random stream. Processes that agree on both draw the same replicates."""
    return f"scangpu {_version.__version__} (random stream {draws.STREAM_VERSION})"


class _Job:
    """What one worker has set up for a scan. The worker's GPUs keep the zones until Dask frees this object."""

    def __init__(self, simulation: AnySimulation, seed: int, backend: BackendName, device: Devices | None) -> None:
        self._simulation, self._backend, self._device = simulation, backend, device
        self._exact, self._drivers = ExactMaxima(simulation, seed), Drivers(simulation)
        self._using_the_gpus = threading.Lock()
        weakref.finalize(self, self._drivers.close).atexit = False

    def __reduce__(self) -> tuple:
        return NoneType, ()  # When Dask copies the parcel to another worker, the job stays behind.

    def run(self, nsim: int, block: np.ndarray) -> Outcome:
        backend = choose_backend(self._backend, self._device)
        return backend.run(self._simulation, nsim, 1, partial(self._run_on, block))

    def _run_on(self, block: np.ndarray, backend: Backend) -> Outcome:
        maxima = np.full(block.max(initial=0) + 1, np.nan)
        if backend.devices and len(block):
            with self._using_the_gpus:  # One task shares its block among all the worker's GPUs.
                drivers = self._drivers.of(backend, len(block), 1)
                run_on_threads(self._exact, drivers, block, Replicates(maxima, False, None))
        elif len(block):
            driver = self._drivers.on_cpu(len(block))
            for part in np.split(block, range(driver.block_size, len(block), driver.block_size)):
                maxima[part] = self._exact.of(driver, part, lambda _: None)
        return Outcome(maxima[block], backend.name, len(backend.devices))


def run_block(callers_release: str, parcel: SimpleNamespace, nsim: int, block: bytes) -> tuple:
    """Runs a `block` of the scan's `nsim` replicates, and returns an `Outcome` as a plain tuple.

    The block may be empty. The job is kept on the parcel, so that Dask frees both together.
    """
    if callers_release != release():
        from distributed import get_worker

        raise BackendError(
            f"The Dask worker at {get_worker().address} has {release()}, but the scan was started with "
            f"{callers_release}, so their replicates may differ. {SAME_RELEASE}"
        )
    with _unpacking:
        if parcel.job is None:
            try:
                parcel.job = _Job(*pickle.loads(parcel.pickled))
            except Exception as error:  # A missing or changed class can raise any error.
                raise BackendError(
                    f"A Dask worker cannot unpack the scan ({type(error).__name__}: {error}): its scangpu or its "
                    f"NumPy may be of another version. {SAME_RELEASE}"
                ) from error
    return tuple(parcel.job.run(nsim, np.frombuffer(block, REPLICATE_TYPE)))
