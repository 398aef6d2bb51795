"""`scangpu compile`, which compiles every kernel ahead of time, first for the CPU and then for the GPU."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from ..cpu_fallback.compiler import NARROW_PACK, WIDE_PACK, compile_here, compiling_together, missing, rehearsed
from ..cpu_fallback.scanning import Scanner
from ..cpu_fallback.store import current_store
from ..cpu_fallback.team import Request
from ..engine.backends import usable_cores
from ..engine.bounds import limits_of
from ..engine.montecarlo import rehearse
from ..engine.selfcheck import KernelNeeds, tiny_simulation
from ..errors import InputError
from ..kernels.layout import WIDTHS, Independent, Multinomial, Urns, WindowsByLength
from ..kernels.models import (
    MODELS,
    binomial,
    poisson,
    unconditional_binomial,
    unconditional_poisson,
    uniform,
    uniform_series,
)
from ..kernels.schedule import Simulation
from ..options import Execution
from ..results.selection import filter_clusters
from .compiling_cuda import EVERY_SUM, compile_for_cuda
from .trials import Trial, every_kind

_OVER_ZONES = poisson, binomial, uniform
_SAMPLERS = (
    (poisson, Multinomial),
    (poisson, Urns),
    (binomial, Urns),
    (uniform, Multinomial),
    (uniform_series, Multinomial),
    (unconditional_poisson, Independent),
    (unconditional_binomial, Independent),
)


def _tiny_simulations() -> Iterator[Simulation]:
    widths = range(len(WIDTHS))
    for width, is_low, stride_type, model in product(widths, (False, True), ("uint16", "uint32"), _OVER_ZONES):
        scans, number = frozenset([(is_low, width, True)]), MODELS.index(model)
        needs = KernelNeeds(frozenset(widths), EVERY_SUM, scans, model=number, stride_type=stride_type, is_mixed=is_low)
        yield tiny_simulation(needs)
        if stride_type == "uint16" and model is not uniform:
            yield tiny_simulation(needs._replace(scans=frozenset([(is_low, width, False)]), is_flexible=True))
    for width, (model, sampler) in product(widths, _SAMPLERS):
        needs = KernelNeeds(
            frozenset([width]), frozenset(), frozenset([(False, width, False)]), sampler, MODELS.index(model)
        )
        yield (simulation := tiny_simulation(needs._replace(is_timed=sampler is not Independent)))
        if simulation.timing:
            swept = WindowsByLength(np.array([0, 2, 1]), np.zeros(3, np.int64), np.array([0, 0, 2]), 1)
            yield replace(simulation, timing=simulation.timing._replace(by_length=swept))


def _searches_observed_data(request: Request) -> bool:
    """Whether the search of the observed data needs this kernel. It works in one lane, in the widest integers."""
    is_widest = str(getattr(request.signature[0], "dtype", "")) == "uint32"
    return request.kernel == "limit_by_excess" or (
        is_widest and request.kernel in ("scan_all", "fill_excess", "sweep_paths")
    )


def _limit_a_group(simulation: Simulation, lanes: int) -> None:
    """Calls the kernels for a group of nested windows. A simulation calls them itself only if it has many zones."""
    side, limits, items = simulation.sides[0], limits_of(simulation, 1.0)[0], np.zeros((2, 4), np.int64)
    for width in () if side.is_low else WIDTHS:
        counts, best = np.zeros((1, lanes), width), np.zeros((1, lanes))
        Scanner(side, lanes).scan_nested(counts, items, simulation.layers, limits, best, lambda: None)


def simulation_kernels() -> list[Request]:
    """Returns the kernels of the replicates in every width of counts and of pack. A few scans would miss some."""
    requests = []
    for simulation, lanes in product(_tiny_simulations(), (WIDE_PACK, NARROW_PACK, 1)):
        called = rehearsed(partial(rehearse, simulation, lanes)) + rehearsed(partial(_limit_a_group, simulation, lanes))
        requests += [one for one in called if lanes > 1 or _searches_observed_data(one)]
    # The kernels of channels have no widths, so the trials reach them all.
    in_channels = [trial.simulation() for trial in every_kind(12, 9000) if trial.has_channels]
    for of_channels, lanes in product(in_channels, (WIDE_PACK, NARROW_PACK)):
        requests += rehearsed(partial(rehearse, of_channels, lanes))
    return list(dict.fromkeys(requests))


def run_every_kind_of_scan() -> None:
    """Runs small scans, so as to compile the kernels that build zones and tables."""
    large = (
        Trial("treespatial", 1200, 30, 90_000),
        Trial("spacetime", 1200, 1, 900),
        Trial("circular", 1200, 1, 900, variant="ellipses"),
    )
    for trial in *every_kind(40, 9000), *large:
        with warnings.catch_warnings(action="ignore"):
            result = trial.scan()(nsim=19, alpha=1, seed=1, backend="cpu", n_cores=1, progress=False)
            if result.regions is not None and trial not in large:
                filter_clusters(result, max_reported_pop_pct=0.2)


def compile_all(execution: Execution) -> int:
    store, n_cores = current_store(), execution.n_cores or usable_cores()
    if store.writable is None:
        raise InputError("No folder for compiled kernels can be written. Name one in NUMBA_CACHE_DIR.")
    store.folders = [store.writable]  # A wheel's kernels are ignored, so that all are compiled for this processor.
    with compiling_together(n_cores) as team:
        requests = missing(simulation_kernels())
        if team is not None:
            team.share(requests, n_cores - 1)
            team.finish(compile_here)
        for request in missing(requests):
            compile_here(request)
        run_every_kind_of_scan()
    print(f"The CPU's kernels are in {store.writable}.")
    compile_for_cuda(execution.backend)
    return 0
