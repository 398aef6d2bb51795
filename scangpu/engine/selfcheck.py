"""A tiny problem that needs the same kernels as a scan, on which a device must agree with the CPU to be trusted."""

from typing import NamedTuple

import numpy as np

from ..kernels.layout import FIXED_POINT_ONE, Layers, Mixture, Urns
from ..kernels.schedule import Matrix, Simulation, with_rows_to_mix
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
    has_own_weights: bool = False
    is_mixed: bool = False
    stride_type: str = "uint16"


def needs_of(simulation: Simulation) -> Needs:
    matrices, layers, dense = simulation.matrices, simulation.layers, simulation.dense
    is_dense = dense.is_dense.tolist() if dense else [False] * len(layers.total)
    scanned = [matrix for matrix in matrices if matrix.first_layer >= 0]
    return Needs(
        frozenset(matrix.width for matrix in matrices if matrix.source >= 0),
        frozenset((matrices[parent].width, matrix.width) for matrix in matrices for parent in matrix.parents),
        frozenset((m.width, is_dense[m.first_layer + plane]) for m in scanned for plane in range(simulation.n_planes)),
        isinstance(simulation.sampler, Urns),
        layers.binomial,
        len(layers.fixed_share) > 0,
        simulation.mixture is not None,
        dense.cells.strides.dtype.name if dense else "uint16",
    )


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
    elif needs.has_own_weights:
        weight = np.tile(_WEIGHT, (len(totals), 1))
        layers = layers._replace(weight=weight, fixed_share=(weight / whole[0] * FIXED_POINT_ONE).astype(np.uint32))
    circles = zones.circles(_POINTS, False, _WEIGHT, zones.Caps(_WEIGHT.sum() / 2, None, "circle"))
    pruning = Pruning(circles, _POINTS, _WEIGHT, extremes, regardless=True)
    paths, dense = pruning.of(layers, mixture, is_dense=np.array(list(kinds.values())))
    if dense:
        dense = dense._replace(cells=dense.cells._replace(strides=dense.cells.strides.astype(needs.stride_type)))
    cap = _WEIGHT if needs.binomial else np.full(len(_WEIGHT), NO_CAP)
    return Simulation(paths, layers, sampler, matrices, 1, cap.astype(np.uint32), dense, mixture)
