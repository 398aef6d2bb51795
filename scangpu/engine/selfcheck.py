"""A tiny problem that needs the same kernels as a scan, on which a device must agree with the CPU to be trusted."""

from typing import NamedTuple

import numpy as np

from ..kernels.layout import Expectation, Extents, Layers, Mixture, Multinomial, Urns, Windows
from ..kernels.schedule import Matrix, Simulation, Timing, with_rows_to_mix
from ..kernels.sums import NO_CAP
from . import sampling, zones
from .pruning import Pruning

_CASES_BY_WIDTH = (12, 300, 70_000)
_WEIGHT = np.array([9e4, 5e4, 7e4, 2e4, 3e4, 6e4])
_POINTS = np.array([[0, 0], [1, 0], [0, 2], [3, 1], [4, 4], [2, 5]], float)


class Needs(NamedTuple):
    """What decides which kernels a simulation runs, and which of their branches."""

    draws: frozenset[int]  # widths
    sums: frozenset[tuple[int, int]]  # the parent's width, and the child's
    scans: frozenset[tuple[int, bool]]  # width, and whether dense
    from_urns: bool = False
    binomial: bool = False
    is_mixed: bool = False
    is_timed: bool = False
    stride_type: str = "uint16"


def needs_of(simulation: Simulation) -> Needs:
    matrices, layers, dense = simulation.matrices, simulation.layers, simulation.dense
    is_dense = dense.is_dense.tolist() if dense else [False] * len(layers.total)
    return Needs(
        frozenset(matrix.width for matrix in matrices if matrix.source >= 0),
        frozenset((matrices[parent].width, matrix.width) for matrix in matrices for parent in matrix.parents),
        frozenset((matrix.width, is_dense[matrix.first_layer]) for matrix in matrices if matrix.first_layer >= 0),
        isinstance(simulation.sampler, Urns),
        layers.binomial,
        simulation.mixture is not None,
        simulation.timing is not None,
        dense.cells.strides.dtype.name if dense else "uint16",
    )


def _over_time(sources: np.ndarray, totals: np.ndarray, from_urns: bool) -> tuple[Multinomial | Urns, Timing]:
    """Three equal steps, and every window of the last two."""
    windows, n_regions, each = (
        Windows(np.array([0, 1, 0]), np.array([1, 2, 2]), np.zeros(3, np.int64), 1),
        len(_WEIGHT),
        np.arange(len(sources)),
    )
    entries = np.array([0, n_regions]), np.arange(n_regions), _WEIGHT
    expectation = Expectation(
        np.arange(len(totals) + 1), 0 * totals, totals / _WEIGHT.sum(), np.array([[0, 1, 2]]) / 3, *entries
    )
    timing = Timing(windows, expectation, Extents(np.full(len(totals), 2 / 3), totals, 0.0 * totals))
    if from_urns:
        return sampling.urns_of(each, each, 0 * each, sources[:, None] // [3, 3], entries), timing
    return sampling.multinomial(sources, np.r_[_WEIGHT, _WEIGHT, _WEIGHT.sum()]), timing


def tiny_simulation(needs: Needs) -> Simulation:
    """It has a matrix for each kind of draw, sum and scan."""
    matrices: list[Matrix] = []
    cases: list[int] = []  # by matrix

    def add(width: int, child_width: int | None = None) -> int:
        if child_width is None and width not in needs.draws:
            child_width = min(child for parent, child in needs.sums if parent == width)
        children = [] if child_width is None else [add(child_width), add(child_width)]
        for child in children:
            matrices[child] = matrices[child]._replace(parents=(len(matrices),))
        matrices.append(Matrix(width, -1 if children else sum(matrix.source >= 0 for matrix in matrices), -1, ()))
        cases.append(sum(cases[child] for child in children) or _CASES_BY_WIDTH[width])
        return len(matrices) - 1

    kinds = {add(width): is_dense for width, is_dense in sorted(needs.scans)}
    for kind in [(width,) for width in sorted(needs.draws)] + sorted(needs.sums):
        made, is_dense = add(*kind), (kind[0], True) in needs.scans
        if (kind[0], is_dense) in needs.scans:
            kinds[made] = is_dense
    for layer, matrix in enumerate(kinds):
        matrices[matrix] = matrices[matrix]._replace(first_layer=layer)
    totals, sources = np.array(cases)[list(kinds)], np.array(cases)[[matrix.source >= 0 for matrix in matrices]]

    no_rows, whole = np.empty((0, 0), np.uint32), np.full(len(totals), _WEIGHT.sum())
    layers, mixture, extremes = Layers(totals, whole, _WEIGHT[None], no_rows, needs.binomial, 1), None, _WEIGHT[None]
    sampler = (sampling.hypergeometric if needs.from_urns else sampling.multinomial)(sources, _WEIGHT)
    if needs.is_mixed:
        extremes = np.array([weight / weight.sum() for weight in (_WEIGHT, _WEIGHT + 1e4)])
        layers, mixture = (
            with_rows_to_mix(layers._replace(whole=totals * 1.0), 0),
            Mixture(totals[:, None] / [2, 2], extremes),
        )
        sampler = sampling.multinomial(sources[:, None] // [2, 2], extremes)
    timing = None
    if needs.is_timed:
        sampler, timing = _over_time(sources, totals, needs.from_urns)
        layers = with_rows_to_mix(layers._replace(whole=totals * 1.0), 0)
    circles = zones.circles(_POINTS, False, _WEIGHT, zones.Caps(_WEIGHT.sum() / 2, None, "circle"))
    pruning = Pruning(circles, _POINTS, _WEIGHT, extremes, 0.49 if timing else 1, regardless=True)
    paths, dense = pruning.of(layers, mixture or timing, is_dense=np.array(list(kinds.values())))
    if dense:
        dense = dense._replace(cells=dense.cells._replace(strides=dense.cells.strides.astype(needs.stride_type)))
    cap = _WEIGHT if needs.binomial else np.full(len(_WEIGHT) * (timing.n_planes if timing else 1), NO_CAP)
    return Simulation(paths, layers, sampler, matrices, cap.astype(np.uint32), dense, mixture, timing)
