"""The mock GPU's counts for a simulation. A simulation that would take the mock hours is sampled."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scangpu.engine import sampling
from scangpu.engine.backends import choose_backend
from scangpu.engine.bounds import limits_of
from scangpu.engine.montecarlo import ExactMaxima, first_floor
from scangpu.kernels.gpu.driver import MAX_LANES, GpuDriver
from scangpu.kernels.schedule import AnySimulation, Matrix, Simulation
from tests.mock_gpu import MockGpu
from tests.mock_gpu.machine import Launch

_DRAWS = "clear", "heads", "cells", "alias"


class Counted(NamedTuple):
    """A launch that was executed, and what it stands for in a whole run."""

    launch: Launch
    times: float  # A whole run does this many times the launch's work.
    n_launches: float  # It spreads that work over this many launches.


def _driver(simulation: AnySimulation, nsim: int) -> closing[GpuDriver]:
    return closing(GpuDriver(simulation, choose_backend("cuda").devices[0], nsim))


def by_replicates(gpu: MockGpu, simulation: AnySimulation, nsim: int, n_run: int) -> list[Counted]:
    """Executes the first `n_run` replicates, and scales their counts up to `nsim`."""
    gpu.launches, exact = [], ExactMaxima(simulation, 1)
    with _driver(simulation, n_run) as driver:
        for first in range(0, n_run, driver.block_size):
            exact.of(driver, np.arange(n_run)[first : first + driver.block_size], lambda _: None)
    n_blocks = -(-nsim // MAX_LANES) / -(-n_run // MAX_LANES)
    return [Counted(launch, nsim / n_run, n_blocks) for launch in gpu.launches]


def _launches(gpu: MockGpu, simulation: Simulation, floor: float, nsim: int) -> list[Launch]:
    gpu.launches = []
    with _driver(simulation, nsim) as driver:
        driver.maxima((1, 0), np.arange(nsim), limits_of(simulation, floor), lambda _: None)
    return gpu.launches


def _some_layers(gpu: MockGpu, simulation: Simulation, nsim: int) -> Iterator[tuple[Launch, float]]:
    layers, mixture, floor = simulation.layers, simulation.mixture, first_floor(simulation)
    cases, weights = (mixture.cases.astype(np.int64), mixture.share) if mixture else (layers.total, layers.weight[0])
    drawn = np.add.reduceat(simulation.sampler.total, simulation.sampler.first_part[:-1])
    alike, sums = defaultdict(list), defaultdict(int)
    for matrix in simulation.matrices:
        if matrix.first_layer >= 0:
            alike[int(layers.total[matrix.first_layer]).bit_length()].append(matrix)
        for parent in matrix.parents:
            sums[simulation.matrices[parent].width, matrix.width] += 1
    for bits, matrices in alike.items():
        width, _, layer, _ = sorted(matrices, key=lambda matrix: layers.total[matrix.first_layer])[len(matrices) // 2]
        one = replace(
            simulation, sampler=sampling.multinomial(cases[[layer]], weights), matrices=[Matrix(width, 0, layer, ())]
        )
        n_drawn = int((np.frexp(drawn)[1] == bits).sum())
        for launch in _launches(gpu, one, floor, nsim):
            yield launch, n_drawn if launch.kernel in _DRAWS else len(matrices)
    for (parent, child), count in sums.items():
        children = [Matrix(child, source, -1, (4,)) for source in range(4)]
        some = replace(simulation, sampler=sampling.multinomial(np.ones(4, np.int64), np.ones(simulation.n_regions)))
        launches = _launches(gpu, replace(some, matrices=[*children, Matrix(parent, -1, -1, ())]), floor, nsim)
        yield from ((launch, count / 4) for launch in launches if launch.kernel == "sum")


def by_layers(gpu: MockGpu, simulation: Simulation, nsim: int) -> list[Counted]:
    """Executes one layer for each doubling of the total, and one sum of each kind, and scales their counts up.

    The whole run is queued but not executed, to count its launches.
    """
    executed, gpu.executes = list(_some_layers(gpu, simulation, nsim)), False
    n_queued = Counter(launch.kernel for launch in _launches(gpu, simulation, first_floor(simulation), nsim))
    gpu.executes, n_executed = True, Counter(launch.kernel for launch, _ in executed)
    return [Counted(launch, times, n_queued[launch.kernel] / n_executed[launch.kernel]) for launch, times in executed]
