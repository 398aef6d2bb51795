"""What runs on a Dask worker. Other releases call `run_block` by name, so its first two arguments must stay."""

import pickle
import threading
from types import NoneType, SimpleNamespace

import numpy as np

from .. import _version
from ..errors import BackendError
from ..kernels import draws
from ..kernels.schedule import Simulation
from ..typing import BackendName, Devices
from .backends import Driver, choose_backend
from .montecarlo import ExactMaxima

SAME_RELEASE = "Install the same scangpu on every worker as here, and restart them."
_unpacking = threading.Lock()


def release() -> str:
    """Processes that agree in this draw the same replicates from a seed."""
    return f"scangpu {_version.__version__} (random stream {draws.STREAM_VERSION})"


class _Job:
    """What one worker has set up for a scan."""

    def __init__(
        self, simulation: Simulation, seed: int, backend: BackendName, device: Devices | None, blocks: list[np.ndarray]
    ) -> None:
        self._simulation, self._backend, self._device, self._blocks = simulation, backend, device, blocks
        self._lock, self._exact = threading.Lock(), ExactMaxima(simulation, seed)
        self._idle: list[tuple[str, Driver]] = []

    def __reduce__(self) -> tuple:
        return NoneType, ()  # it stays behind when Dask copies the parcel to another worker

    def run(self, index: int) -> tuple[np.ndarray, str]:
        block = self._blocks[index]
        with self._lock:
            if not self._idle:
                backend = choose_backend(self._backend, self._device)
                self._idle.append((backend.name, backend.single_driver(self._simulation, len(self._blocks[0]))))
            name, driver = self._idle.pop()
        parts = np.split(block, range(driver.block_size, len(block), driver.block_size))
        maxima = np.concatenate([self._exact.of(driver, part, lambda _: None) for part in parts])
        self._idle.append((name, driver))
        return maxima, name


def run_block(callers_release: str, parcel: SimpleNamespace, index: int) -> tuple[np.ndarray, str]:
    """A block's maxima, and the backend's name. The job is kept on the parcel, so that Dask frees both together."""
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
            except Exception as error:  # whatever a class that is missing or has changed raises
                raise BackendError(
                    f"A Dask worker cannot unpack the scan ({type(error).__name__}: {error}): its scangpu or its "
                    f"NumPy may be of another version. {SAME_RELEASE}"
                ) from error
    return parcel.job.run(index)
