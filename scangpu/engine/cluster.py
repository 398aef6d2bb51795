"""Sharing the replicates among Dask workers."""

import operator
import pickle
import pkgutil
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from typing import TYPE_CHECKING, cast

import numpy as np

from ..cpu_fallback.driver import NARROW_PACK, WIDE_PACK
from ..errors import BackendError, InputError, first_few, import_extra
from ..kernels.schedule import AnySimulation
from ..typing import BackendName, DaskClient, Devices
from .montecarlo import Replicates
from .worker import SAME_RELEASE, release, run_block

if TYPE_CHECKING:
    from distributed import Client, Future

# Tasks hold only bytes and the standard library's objects. Were scangpu's among them, a scheduler or worker with
# another scangpu, or none, would fail inside Dask, before anything could be checked.
_ENTRY = f"{run_block.__module__}:{run_block.__name__}"
_TO_RESUME = "Run the scan again; with a checkpoint it resumes where it stopped."


def block_size_for(n_replicates: int, n_threads: int) -> int:
    """A few tasks for each thread, so that one that is lost or slow costs little."""
    if n_replicates < 2 * n_threads * WIDE_PACK:
        return NARROW_PACK
    return WIDE_PACK * min(max(n_replicates // (4 * n_threads * WIDE_PACK), 1), 16)


@contextmanager
def _reporting_a_lost_scheduler(client: "Client") -> Iterator[None]:
    try:
        yield
    except (InputError, BackendError):
        raise
    except Exception as error:  # each method of a closed client fails in its own way
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise BackendError(
            "The connection to the Dask scheduler is lost or closed, or the scheduler cancelled the scan. Check that "
            f"it is running. {_TO_RESUME}"
        ) from error


def _workers_without_entry(client: "Client") -> list[str]:
    """Their addresses, as far as they can be found out."""
    with suppress(Exception):
        found = client.run(pkgutil.resolve_name, _ENTRY, on_error="return")
        return [address for address, entry in found.items() if isinstance(entry, ImportError | AttributeError)]
    return []


def _outcome(task: "Future") -> tuple[np.ndarray, str]:
    from distributed import KilledWorker

    if task.status != "error":
        return task.result()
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


async def _submit(client: "Client", pickled_job: bytes, n_blocks: int) -> list["Future"]:
    """The parcel, and a task for each block. It runs on the client's own loop: a client that loses its scheduler
    while another thread submits fails to cancel the tasks, and to close."""
    from dask.task_spec import Task

    if client.status != "running":
        raise ConnectionError(f"The client is {client.status}.")
    # A task rather than scattered data, so that the scheduler can restore it if its worker dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # it is sent once, and users cannot change it
        parcel = client.submit(SimpleNamespace, pickled=pickled_job, job=None, key=f"scangpu-job-{uuid.uuid4().hex}")
    entry = Task(None, pkgutil.resolve_name, _ENTRY)
    return [parcel] + [
        client.submit(operator.call, entry, release(), parcel, index, key=f"scangpu-run-{uuid.uuid4().hex}")
        for index in range(n_blocks)
    ]


def run_on_cluster(
    simulation: AnySimulation,
    seed: int,
    backend: BackendName,
    device: Devices | None,
    given: DaskClient,
    pending: np.ndarray,
    replicates: Replicates,
) -> set[str]:
    """Gives the names of the backends that the workers used."""
    distributed = import_extra("distributed", "dask", "client=")
    if not isinstance(given, distributed.Client):
        raise InputError(f"client must be a dask.distributed.Client, not {given!r}.")
    client, names = cast("Client", given), set()
    with _reporting_a_lost_scheduler(client):
        # A cluster that is still starting has no threads yet: split as for a large one.
        size = block_size_for(len(pending), sum(client.nthreads().values()) or 32)
        blocks = np.split(pending, range(size, len(pending), size))
        pickled_job = pickle.dumps((simulation, seed, backend, device, blocks))
        parcel, *tasks = client.sync(_submit, client, pickled_job, len(blocks))
        block_of = dict(zip(tasks, blocks, strict=True))
        try:
            for task in distributed.as_completed(tasks, loop=client.loop):
                maxima, name = _outcome(task)
                replicates.record(block_of[task], maxima)
                replicates.advance(len(maxima))
                names.add(name)
        finally:
            with suppress(Exception):  # with no scheduler there is nothing to cancel
                client.cancel([parcel, *tasks])
    return names
