"""What runs on a Dask worker. Other releases call `run_block` by name, so its first two arguments must stay."""

import pickle
import threading
from collections import defaultdict
from functools import partial
from types import NoneType, SimpleNamespace

import numpy as np

from .. import _version
from ..errors import BackendError
from ..kernels import draws
from ..kernels.schedule import AnySimulation
from ..typing import BackendName, Devices
from .backends import Backend, Driver, choose_backend
from .montecarlo import ExactMaxima

SAME_RELEASE = "Install the same scangpu on every worker as here, and restart them."
_unpacking = threading.Lock()


def release() -> str:
    """Processes that agree in this draw the same replicates from a seed."""
    return f"scangpu {_version.__version__} (random stream {draws.STREAM_VERSION})"


class _Job:
    """What one worker has set up for a scan."""

    def __init__(
        self,
        simulation: AnySimulation,
        seed: int,
        backend: BackendName,
        device: Devices | None,
        blocks: list[np.ndarray],
    ) -> None:
        self._simulation, self._backend, self._device, self._blocks = simulation, backend, device, blocks
        self._lock, self._exact = threading.Lock(), ExactMaxima(simulation, seed)
        self._idle: dict[str, list[Driver]] = defaultdict(list)

    def __reduce__(self) -> tuple:
        return NoneType, ()  # it stays behind when Dask copies the parcel to another worker

    def run(self, index: int) -> tuple[np.ndarray, str]:
        backend, nsim = choose_backend(self._backend, self._device), sum(map(len, self._blocks))
        return backend.run(self._simulation, nsim, 1, partial(self._run_on, self._blocks[index]))

    def _run_on(self, block: np.ndarray, backend: Backend) -> tuple[np.ndarray, str]:
        with self._lock:
            idle = self._idle[backend.name]
            driver = idle.pop() if idle else backend.single_driver(self._simulation, len(self._blocks[0]))
        parts = np.split(block, range(driver.block_size, len(block), driver.block_size))
        maxima = np.concatenate([self._exact.of(driver, part, lambda _: None) for part in parts])
        idle.append(driver)
        return maxima, backend.name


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
