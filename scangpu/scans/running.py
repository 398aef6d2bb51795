"""From a study to its result: the backend, the checkpoint and the replicates."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache, partial, wraps
from typing import NamedTuple, ParamSpec, TypeVar

import numpy as np

from ..cpu_fallback.compiler import compiling_together, expect
from ..engine.backends import Backend, Drivers, choose_backend, usable_cores
from ..engine.checkpoint import Checkpoint
from ..engine.cluster import DaskCluster
from ..engine.memory import Allowance, allowed_bytes
from ..engine.montecarlo import ExactMaxima, Replicates, rehearse, run_on_threads
from ..engine.sampling import in_first_stream
from ..engine.stopping import StoppingRule
from ..errors import warn
from ..inputs.names import Names
from ..kernels.draws import STREAM_VERSION
from ..options import Execution, Inference, checked_seed, too_few_replicates
from ..results.base import Result
from ..results.kinds import result_of
from ..results.provenance import public_scan
from ..results.scans import ScanResult
from ..studies.pvalues import UNTESTED
from ..studies.study import Study, fingerprint, stopping_rule
from .effort import refuse_a_search_of_hours

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result", bound=Result)
_THREADS_OF_A_CLUSTER = 16  # Early stopping sizes its stretches as if a GPU or a Dask cluster had so many threads.


def _simulate(
    study: Study,
    seed: int,
    maxima: np.ndarray,
    rule: StoppingRule | None,
    saved: Checkpoint | None,
    backend: Backend,
    execution: Execution,
) -> str:
    """Fills in the `maxima` that are NaN, as far as the `rule` needs them. Returns the names of the backends used."""
    replicates = Replicates(maxima, execution.progress, saved.save_now_and_then if saved else None)
    n_cores, client, names = min(execution.n_cores or usable_cores(), study.max_threads), execution.client, set()
    n_threads = n_cores if client is None and not backend.devices else _THREADS_OF_A_CLUSTER
    with ExitStack() as ending:
        if saved:
            ending.callback(saved.save)
        ending.callback(replicates.bar.close)
        simulation = study.simulation()
        if saved and saved.stream_version == 1:
            simulation = in_first_stream(simulation)
        exact, kept = ExactMaxima(simulation, seed), ending.enter_context(closing(Drivers(simulation)))
        # The study remembers its strongest cluster, so the host can find it while a GPU or Dask simulates.
        search_observed = cache(partial(study.best, 1, UNTESTED))

        def work(stretch: np.ndarray, chosen: Backend) -> str:
            pending = stretch[np.isnan(maxima[stretch])]  # A GPU that failed may have finished some.
            drivers = kept.of(chosen, len(pending), n_cores)
            if chosen.devices:
                run_on_threads(exact, drivers, pending, replicates, search_observed)
            elif drivers:
                expect(partial(rehearse, simulation, drivers[0].block_size))
                run_on_threads(exact, drivers, pending, replicates)
            return chosen.name

        job = simulation, seed, execution.backend, execution.device
        cluster = None if client is None else ending.enter_context(closing(DaskCluster(*job, client)))
        for stretch in rule.stretches(maxima, n_threads) if rule else [replicates.pending]:
            if cluster is None:
                names.add(backend.run(simulation, len(stretch), n_cores, partial(work, stretch)))
            else:
                names |= cluster.run(stretch, replicates, search_observed)
        return "+".join(sorted(names)) or backend.name


def run_study(study: Study, names: Names, inference: Inference, execution: Execution, stage: int = 0) -> ScanResult:
    """`stage` says which iteration of an iterative scan this is."""
    refuse_a_search_of_hours(study, inference.nsim)
    # Under Dask each worker chooses for itself.
    backend = choose_backend(execution.backend, execution.device) if execution.client is None else Backend()
    if study.can_have_excess and inference.nsim and execution.checkpoint is not None:
        saved = Checkpoint(execution.checkpoint, fingerprint(study), inference, stage)
        seed, maxima = saved.seed, saved.maxima[: inference.nsim]
    else:
        saved, seed = None, checked_seed(inference.seed)
        maxima = np.full(inference.nsim, np.nan if study.can_have_excess else 0.0)
    rule, name = stopping_rule(study, inference.early_stop), backend.name
    if np.isnan(maxima).any():
        name = _simulate(study, seed, maxima, rule, saved, backend, execution)
    maxima = maxima[: rule.length(maxima)].copy() if rule else maxima
    stream = saved.stream_version if saved else STREAM_VERSION
    result = result_of(study, replace(inference, seed=seed), maxima, name, stream)
    result.name_by(names)
    return result


def monte_carlo_scan(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Makes a function a public scan. Its first run on a machine compiles on all the cores that it may use."""

    @wraps(function)
    def scan(*args: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        with compiling_together(Execution.of(options).n_cores or usable_cores()):
            return function(*args, **options)

    return public_scan(scan)


class Run(NamedTuple):
    """The options that every Monte Carlo scan takes, and the memory that they allow."""

    inference: Inference
    execution: Execution
    allowance: Allowance

    @classmethod
    def of(cls, options: Mapping[str, object]) -> "Run":
        """Also warns, before any time is spent, if the test cannot reach its level."""
        inference, execution = Inference.of(options), Execution.of(options)
        if inference.nsim and (problem := too_few_replicates(inference.nsim, inference.alpha)):
            warn(problem)
        return cls(inference, execution, Allowance(allowed_bytes(execution.max_memory), inference.nsim))

    def scan(self, study: Study, names: Names) -> ScanResult:
        return run_study(study, names, self.inference, self.execution)
