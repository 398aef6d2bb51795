"""From a study to its result: the backend, the checkpoint and the replicates."""

from dataclasses import replace

import numpy as np

from ..engine.backends import Backend, choose_backend, usable_cores
from ..engine.checkpoint import Checkpoint
from ..engine.cluster import run_on_cluster
from ..engine.memory import Allowance, allowed_bytes
from ..engine.montecarlo import Replicates, run_on_threads
from ..engine.sampling import in_first_stream
from ..errors import warn
from ..inputs.daily.counts import DailyCounts
from ..inputs.daily.rebounds import Suspect, warn_of_rebounds
from ..inputs.names import Names
from ..kernels.draws import STREAM_VERSION
from ..options import Execution, Inference, checked_seed, too_few_replicates
from ..results.scans import ScanResult, result_of
from ..studies.study import Study, fingerprint
from ..studies.timed import TimedStudy
from ..views.words import when


def allowance_for(inference: Inference, execution: Execution) -> Allowance:
    """Also warns, before any time is spent, if the test cannot reach its level."""
    if inference.nsim and (problem := too_few_replicates(inference.nsim, inference.alpha)):
        warn(problem)
    return Allowance(allowed_bytes(execution.max_memory), inference.nsim)


def _simulate(
    study: Study, seed: int, maxima: np.ndarray, saved: Checkpoint | None, backend: Backend, execution: Execution
) -> str:
    """Fills in the `maxima` that are NaN, and gives the name of the backend that did."""
    replicates = Replicates(maxima, execution.progress, saved.save_now_and_then if saved else None)
    try:
        simulation = study.simulation()
        if saved and saved.stream_version == 1:
            simulation = in_first_stream(simulation)
        if execution.client is not None:
            return run_on_cluster(simulation, seed, execution.backend, execution.device, execution.client, replicates)
        n_cores = min(execution.n_cores or usable_cores(), study.max_threads)

        def work(chosen: Backend) -> str:
            run_on_threads(simulation, seed, chosen.drivers(simulation, len(replicates.pending), n_cores), replicates)
            return chosen.name

        return backend.run(simulation, len(replicates.pending), n_cores, work)
    finally:
        replicates.bar.close()
        if saved:
            saved.save()


def run_study(study: Study, names: Names, inference: Inference, execution: Execution, stage: int = 0) -> ScanResult:
    """`stage` says which iteration of an iterative scan this is."""
    # Under Dask each worker chooses for itself.
    backend = choose_backend(execution.backend, execution.device) if execution.client is None else Backend()
    if study.can_have_excess and inference.nsim and execution.checkpoint is not None:
        saved = Checkpoint(execution.checkpoint, fingerprint(study), inference, stage)
        seed, maxima = saved.seed, saved.maxima[: inference.nsim]
    else:
        saved, seed = None, checked_seed(inference.seed)
        maxima = np.full(inference.nsim, np.nan if study.can_have_excess else 0.0)
    name = _simulate(study, seed, maxima, saved, backend, execution) if np.isnan(maxima).any() else backend.name
    stream = saved.stream_version if saved else STREAM_VERSION
    result = result_of(study, replace(inference, seed=seed), maxima, name, stream)
    result.name_by(names)
    return result


def run_over_time(
    study: TimedStudy, names: Names, daily: DailyCounts, entries: np.ndarray, inference: Inference, execution: Execution
) -> ScanResult:
    """Also warns of clusters that are rebounds. `entries` are those of `daily` that became the study's rows."""
    result, tested = run_study(study, names, inference, execution), study.data.steps_ago < study.timeline.n_planes
    if daily.rebounds is not None and daily.rebounds.cases[entries[tested]].any():
        suspects = (
            Suspect(
                when(cluster["start_date"]) if cluster.center is None else cluster.center,
                cluster.cases - cluster.expected,
                entries[study.rows_in(cluster)],
            )
            for cluster in result.leading_clusters(None)
        )
        warn_of_rebounds(daily.rebounds, daily.locations, suspects)
    return result
