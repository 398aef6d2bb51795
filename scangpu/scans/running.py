"""From a study to its result: the backend, the checkpoint and the replicates."""

from typing import TYPE_CHECKING

import numpy as np

from ..checkpoint import Checkpoint
from ..engine.backends import Backend, choose_backend, usable_cores
from ..engine.cluster import run_on_cluster
from ..engine.montecarlo import Replicates, run_on_threads
from ..engine.sampling import in_first_stream
from ..hashes import fingerprint
from ..results import ScanResult, SpaceTimeResult, TreeScanResult
from .cuts import CutStudy

if TYPE_CHECKING:
    from ..clusters import Study


def _simulate(study: "Study | CutStudy") -> tuple[np.ndarray, str]:
    """Each replicate's maximum, and the backend's name."""
    options = study.options
    # Under Dask each worker chooses for itself.
    backend = choose_backend(options.backend, options.device) if options.client is None else Backend()
    if not study.can_have_excess:
        return np.zeros(options.nsim), backend.name
    saved = None if options.checkpoint is None else Checkpoint(options.checkpoint, fingerprint(study), options)
    maxima, name = saved.maxima[: options.nsim] if saved else np.full(options.nsim, np.nan), backend.name
    replicates = Replicates(maxima, options.progress, saved.save_now_and_then if saved else None)
    if not len(replicates.pending):
        replicates.bar.close()
        return maxima, name
    try:
        simulation = study.simulation()
        if saved and saved.stream_version == 1:
            simulation = in_first_stream(simulation)
        if options.client is None:
            n_cores = min(options.n_cores or usable_cores(), study.max_threads)
            drivers = backend.drivers(simulation, len(replicates.pending), n_cores)
            run_on_threads(simulation, options.seed, drivers, replicates)
        else:
            name = run_on_cluster(simulation, options.seed, options.backend, options.device, options.client, replicates)
    finally:
        replicates.bar.close()
        if saved:
            saved.save()
    return maxima, name


def result_of(study: "Study | CutStudy", simulated_llr: np.ndarray, backend: str) -> ScanResult:
    result_type = {"tree": TreeScanResult, "spacetime": SpaceTimeResult}.get(study.kind, ScanResult)
    polygons = None if isinstance(study, CutStudy) else study.regions.polygons
    return result_type(study, simulated_llr, backend, _polygons=polygons)


def run_study(study: "Study | CutStudy") -> ScanResult:
    return result_of(study, *_simulate(study))
