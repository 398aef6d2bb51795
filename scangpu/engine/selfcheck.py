"""Tiny problems on which a device must agree with the CPU before it is trusted."""

from collections.abc import Iterator

import numpy as np

from ..kernels.layout import Layers, Mixture
from ..kernels.schedule import Limits, Matrix, Simulation, with_rows_to_mix
from . import sampling, zones
from .bounds import limits_for
from .pruning import Pruning


def tiny_simulations() -> Iterator[tuple[Simulation, Limits]]:
    """Poisson, binomial, and with strata. Each has all three integer widths, both ways of drawing, and both bounds."""
    weight = np.array([9e4, 5e4, 7e4, 2e4, 3e4, 6e4])
    points = np.array([[0, 0], [1, 0], [0, 2], [3, 1], [4, 4], [2, 5]], float)
    sources, totals = np.array([4, 300, 70_000]), np.array([4, 300, 304, 70_000, 70_304])
    matrices = [Matrix(0, 0, 0, (2,)), Matrix(1, 1, 1, (2,)), Matrix(1, -1, 2, (4,))]
    matrices += [Matrix(2, 2, 3, (4,)), Matrix(2, -1, 4, ())]
    layers = Layers(totals, np.full(5, weight.sum()), weight[None], np.empty((0, 0), np.uint32), False, 1)
    strata = np.array([weight, weight + 1e4]) / [[weight.sum()], [weight.sum() + 6e4]]
    mixed = with_rows_to_mix(layers._replace(whole=totals * 1.0), 0)
    for own, sampler, mixture in (
        (layers, sampling.multinomial(sources, weight), None),
        (layers._replace(binomial=True), sampling.hypergeometric(sources, weight), None),
        (mixed, sampling.multinomial(sources[:, None] // [2, 2], strata), Mixture(totals[:, None] / [2, 2], strata)),
    ):
        circles = zones.circles(points, False, weight, zones.Caps(weight.sum() / 2, None, "circle"))
        pruning = Pruning(circles, points, weight, weight[None] if mixture is None else strata, regardless=True)
        paths, dense = pruning.of(own, mixture)
        yield (
            Simulation(paths, own, sampler, matrices.copy(), 1, weight.astype(np.uint32), dense, mixture),
            limits_for(own, dense, 0.5),
        )
