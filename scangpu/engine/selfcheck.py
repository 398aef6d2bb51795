"""Tiny problems on which a device must agree with the CPU before it is trusted."""

from collections.abc import Iterator

import numpy as np

from ..kernels.layout import Bounds, Layers
from ..kernels.schedule import Matrix, Simulation
from . import sampling, zones
from .bounds import bounds_for


def tiny_simulations() -> Iterator[tuple[Simulation, Bounds]]:
    """One for each model. Each has all three integer widths, both ways of drawing, and groups of centres."""
    weight = np.array([9e4, 5e4, 7e4, 2e4, 3e4, 6e4])
    points = np.array([[0, 0], [1, 0], [0, 2], [3, 1], [4, 4], [2, 5]], float)
    paths, _ = zones.grouped(zones.circles(points, False, weight, weight.sum() / 2, None, "circle"), points, weight)
    sources, totals = np.array([4, 300, 70_000]), np.array([4, 300, 304, 70_000, 70_304])
    matrices = [Matrix(0, 0, 0, (2,)), Matrix(1, 1, 1, (2,)), Matrix(1, -1, 2, (4,))]
    matrices += [Matrix(2, 2, 3, (4,)), Matrix(2, -1, 4, ())]
    for binomial, draw in (False, sampling.multinomial), (True, sampling.hypergeometric):
        layers = Layers(totals, np.full(5, weight.sum()), weight[None], np.empty((0, 0), np.uint32), binomial, 1)
        yield (
            Simulation(paths, layers, draw(sources, weight), matrices, 1, weight.astype(np.uint32)),
            bounds_for(layers, 0.5),
        )
