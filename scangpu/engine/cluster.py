"""Sharing the replicates among Dask workers.

A *job* is the simulation with its seed and its choice of backend. A *parcel* carries the pickled job to a worker, and
then holds what the worker sets up from it.
"""

import copy
import math
import operator
import pickle
import pkgutil
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..cpu_fallback.compiler import NARROW_PACK, WIDE_PACK
from ..errors import BackendError, InputError, first_few, import_extra
from ..kernels.gpu.driver import MAX_LANES
from ..kernels.schedule import AnySimulation
from ..typing import BackendName, DaskClient, Devices
from .backends import seconds_to_gain
from .montecarlo import Replicates
from .worker import REPLICATE_TYPE, SAME_RELEASE, Outcome, release, run_block

if TYPE_CHECKING:
    from distributed import Client, Future

# Tasks hold only bytes and objects of the standard library. If they held scangpu's objects, a scheduler or worker with
# another scangpu, or with none, would fail inside Dask before its version could be checked.
_ENTRY = f"{run_block.__module__}:{run_block.__name__}"
_TO_RESUME = "Run the scan again; with a checkpoint it resumes where it stopped."
_THREADS_WHILE_STARTING = 32  # A cluster that is still starting has no threads yet, so it is treated as a large one.

_Task = tuple[np.ndarray, str | None]  # a task's replicates, and the address of the worker that should run them


def block_size_for(n_replicates: int, n_threads: int) -> int:
    """A block size that makes a few tasks for each thread, so that a lost or slow task costs little."""
    if n_replicates < 2 * n_threads * WIDE_PACK:
        return NARROW_PACK
    return WIDE_PACK * min(max(n_replicates // (4 * n_threads * WIDE_PACK), 1), 16)


def tasks_for_gpus(pending: np.ndarray, n_gpus: dict[str, int]) -> list[_Task]:
    """Splits the replicates equally among the GPUs, in blocks as large as a GPU can run at once.

    `n_gpus` holds each worker's number of GPUs. Each task names its worker, because Dask would otherwise give a worker
    as many tasks as it has threads.
    """
    n_rounds = math.ceil(len(pending) / (sum(n_gpus.values()) * MAX_LANES))
    edges = np.cumsum([*n_gpus.values()] * n_rounds)
    blocks = np.split(pending, edges[:-1] * len(pending) // edges[-1])
    return [task for task in zip(blocks, [*n_gpus] * n_rounds, strict=True) if len(task[0])]


@contextmanager
def _reporting_a_lost_scheduler(client: "Client") -> Iterator[None]:
    try:
        yield
    except (InputError, BackendError):
        raise
    except Exception as error:  # Each method of a closed client fails in its own way.
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise BackendError(
            "The connection to the Dask scheduler is lost or closed, or the scheduler cancelled the scan. Check that "
            f"it is running. {_TO_RESUME}"
        ) from error


def _workers_without_entry(client: "Client") -> list[str]:
    """The addresses of the workers that cannot import `run_block`. The list is empty if they cannot be asked."""
    with suppress(Exception):
        found = client.run(pkgutil.resolve_name, _ENTRY, on_error="return")
        return [address for address, entry in found.items() if isinstance(entry, ImportError | AttributeError)]
    return []


def _outcome(task: "Future") -> Outcome:
    from distributed import KilledWorker

    if task.status != "error":
        return Outcome(*task.result())
    error = task.exception()
    if isinstance(error, InputError | BackendError):
        raise error
    if isinstance(error, KilledWorker):
        raise BackendError(
            f"Dask workers died again and again on one part of the scan, the last at {error.last_worker.address}. "
            f"They may be short of memory or time: see their logs. {_TO_RESUME}"
        ) from error
    cause = f"{type(error).__name__}: {error}"
    if isinstance(error, ImportError | AttributeError):
        addresses = _workers_without_entry(task.client)
        where = f" (at {first_few(addresses)})" if addresses else ""
        raise BackendError(
            f"A Dask worker{where} has no scangpu, or another version than this {release()}: {cause}. {SAME_RELEASE}"
        ) from error
    raise BackendError(f"The scan failed on a Dask worker: {cause}. See its log. {_TO_RESUME}") from error


def _finished(task: "Future") -> "Future":
    task.exception()  # This waits for the task, and raises only if the task was cancelled.
    return task


class DaskCluster:
    """One scan's use of a Dask cluster. The scan's inputs stay on the workers until `close` is called."""

    def __init__(
        self, simulation: AnySimulation, seed: int, backend: BackendName, device: Devices | None, given: DaskClient
    ) -> None:
        self._distributed = import_extra("distributed", "dask", "client=")
        if not isinstance(given, self._distributed.Client):
            raise InputError(f"client must be a dask.distributed.Client, not {given!r}.")
        self._client, self._job = cast("Client", given), (simulation, seed, backend, device)
        # Any worker may use the parcel under None. A worker that tasks name has its own, under its address.
        self._parcels: dict[str | None, Future] = {}
        self._tasks: list[Future] = []

    def run(self, pending: np.ndarray, replicates: Replicates, meanwhile: Callable[[], object]) -> set[str]:
        """Runs the `pending` replicates, and returns the names of the backends that the workers used.

        This thread calls `meanwhile` while the workers run.
        """
        names = set()
        with _reporting_a_lost_scheduler(self._client):
            planned = self._plan(pending)
            block_of = dict(zip(self._submit(planned, len(pending)), (block for block, _ in planned), strict=True))
            meanwhile()
            for task in self._distributed.as_completed(block_of, loop=self._client.loop):
                maxima, name, _ = _outcome(task)
                replicates.record(block_of[task], maxima)
                replicates.advance(len(maxima))
                names.add(name)
        return names

    def close(self) -> None:
        with suppress(Exception):  # With no scheduler, there is nothing to cancel.
            self._client.cancel([*self._parcels.values(), *self._tasks])

    def _plan(self, pending: np.ndarray) -> list[_Task]:
        n_gpus = self._gpus_by_worker(len(pending))
        if n_gpus and all(n_gpus.values()):
            return tasks_for_gpus(pending, n_gpus)
        size = block_size_for(len(pending), sum(self._client.nthreads().values()) or _THREADS_WHILE_STARTING)
        return [(block, None) for block in np.split(pending, range(size, len(pending), size))]

    def _gpus_by_worker(self, nsim: int) -> dict[str, int]:
        """The number of GPUs that each worker will use. A worker reports it in answer to an empty block.

        No worker is asked if the scan is sure to run on CPUs.
        """
        simulation, _, backend, device = self._job
        if backend == "cpu" or (backend == "auto" and device is None and seconds_to_gain(simulation, nsim, 1) < 0):
            return {}
        nothing = np.empty(0, np.int64)
        if not self._client.nthreads():
            _outcome(_finished(*self._submit([(nothing, None)], nsim)))  # This waits for the first worker.
        addresses = list(self._client.nthreads())
        asked = self._submit([(nothing, address) for address in addresses], nsim)
        return {address: _outcome(_finished(task)).n_gpus for address, task in zip(addresses, asked, strict=True)}

    def _submit(self, planned: list[_Task], nsim: int) -> list["Future"]:
        pickled_job = None if self._parcels else pickle.dumps(self._job)
        self._tasks = self._client.sync(self._submit_on_the_loop, pickled_job, planned, nsim)
        return self._tasks

    async def _submit_on_the_loop(self, pickled_job: bytes | None, planned: list[_Task], nsim: int) -> list["Future"]:
        """Submits the tasks on the client's own event loop.

        If a client loses its scheduler while another thread submits, it can neither cancel the tasks nor close.
        """
        from dask.task_spec import Task

        client, parcels = self._client, self._parcels
        if client.status != "running":
            raise ConnectionError(f"The client is {client.status}.")

        def submit(kind: str, address: str | None, *call: Any, **keywords: Any) -> "Future":
            key, is_named = f"scangpu-{kind}-{uuid.uuid4().hex}", address is not None
            return client.submit(*call, key=key, workers=address, allow_other_workers=is_named, **keywords)

        # The parcel is a task, and not scattered data, so that the scheduler can restore it if its worker dies.
        if pickled_job:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")  # It is sent once, and users cannot help it.
                parcels[None] = submit("job", None, SimpleNamespace, pickled=pickled_job, job=None)
        # Each named worker gets its own parcel. Dask may drop a spare copy of a shared one, and a GPU's zones with it.
        for address in {address for _, address in planned} - parcels.keys():
            parcels[address] = submit("job", address, copy.copy, parcels[None])
        call = operator.call, Task(None, pkgutil.resolve_name, _ENTRY), release()
        return [
            submit("run", address, *call, parcels[address], nsim, block.astype(REPLICATE_TYPE).tobytes())
            for block, address in planned
        ]
