"""Tiny problems that use the same kernels as a scan. A GPU is trusted only if it agrees with the CPU on them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..kernels.layout import (
    HIGH,
    LOW,
    Deal,
    Expectation,
    Extents,
    Independent,
    Layers,
    Mixture,
    Multinomial,
    Sampler,
    Scoring,
    Urns,
    Windows,
)
from ..kernels.models import MODELS, binomial, unconditional_binomial, uniform
from ..kernels.scanning.sums import NO_CAP
from ..kernels.schedule import ChannelSimulation, Matrix, Simulation, Timing, with_rows_to_mix
from . import flexible, sampling, zones
from .pruning import Pruning

_PATHS_TO_CHECK = 4
_CASES_BY_WIDTH = (12, 300, 70_000)
_WEIGHT = np.array([9e4, 5e4, 7e4, 2e4, 3e4, 6e4])
_POINTS = np.array([[0, 0], [1, 0], [0, 2], [3, 1], [4, 4], [2, 5]], float)


class KernelNeeds(NamedTuple):
    """The features of a simulation that decide which kernels it runs, and which branches they take."""

    draws: frozenset[int]  # the widths of the matrices that are drawn
    sums: frozenset[tuple[int, int]]  # the parent's width, and the child's
    scans: frozenset[tuple[bool, int, bool]]  # whether it seeks deficits, its width, and whether it is dense
    sampler: type = Multinomial
    model: int = 0  # the model's position in `MODELS`
    has_penalty: bool = False
    is_mixed: bool = False
    is_timed: bool = False
    stride_type: str = "uint16"
    is_flexible: bool = False
    has_long_paths: bool = False


def needs_of(simulation: Simulation) -> KernelNeeds:
    matrices, sides = simulation.matrices, simulation.sides
    are_dense = [side.is_dense.tolist() for side in sides]
    scanned = [matrix for matrix in matrices if matrix.first_layer >= 0]
    return KernelNeeds(
        frozenset(matrix.width for matrix in matrices if matrix.source >= 0),
        frozenset((matrices[parent].width, matrix.width) for matrix in matrices for parent in matrix.parents),
        frozenset(
            (side.is_low, matrix.width, is_dense[matrix.first_layer])
            for side, is_dense in zip(sides, are_dense, strict=True)
            for matrix in scanned
        ),
        type(simulation.sampler),
        simulation.layers.scoring.model,
        len(simulation.paths.penalty) > 0,
        simulation.mixture is not None,
        simulation.timing is not None,
        max((side.dense.cells.strides.dtype.name for side in sides if side.dense), default="uint16"),
        simulation.flexible is not None,
        simulation.has_long_paths,
    )


def kernels_of_channels(simulation: ChannelSimulation) -> tuple:
    """The features of a simulation of channels that decide which kernels it runs."""
    draws = frozenset((type(one), isinstance(one, Deal) and len(one.cell) > 0) for one in simulation.sources)
    return simulation.channels.scoring.model, draws, simulation.n_planes > 1


def few_zones_of(simulation: ChannelSimulation) -> ChannelSimulation:
    """A copy of the simulation with only its longest paths, and only its first and last windows."""
    paths, channels = simulation.paths, simulation.channels
    kept = np.argsort(paths.begin - paths.end, kind="stable")[:_PATHS_TO_CHECK]
    few = {name: getattr(paths, name)[kept] for name in ("begin", "end", "tier", "centre")}
    windows = channels.windows._replace(
        **{name: getattr(channels.windows, name)[[0, -1]] for name in ("near", "far", "kind")}
    )
    return replace(simulation, paths=paths._replace(**few), channels=channels._replace(windows=windows))


def _over_time(sources: np.ndarray, totals: np.ndarray, from_urns: bool) -> tuple[Multinomial | Urns, Timing]:
    """Returns the sampler and the timing of three equal steps, with every window within the last two."""
    windows = Windows(np.array([0, 1, 0]), np.array([1, 2, 2]), np.zeros(3, np.int64), 1)
    n_regions = len(_WEIGHT)
    each = np.arange(len(sources))
    entries = np.array([0, n_regions]), np.arange(n_regions), _WEIGHT
    expectation = Expectation(
        np.arange(len(totals) + 1), 0 * totals, totals / _WEIGHT.sum(), np.array([[0, 1, 2]]) / 3, *entries
    )
    timing = Timing(windows, expectation, Extents(np.full(len(totals), 2 / 3), totals, 0.0 * totals))
    if from_urns:
        return sampling.urns_of(each, each, 0 * each, sources[:, None] // [3, 3], entries), timing
    return sampling.multinomial(sources, np.r_[_WEIGHT, _WEIGHT, _WEIGHT.sum()]), timing


def tiny_simulation(needs: KernelNeeds) -> Simulation:
    """A simulation with a matrix for each kind of draw, sum and scan. `needs` must hold exactly one kind of scan."""
    [(is_low, scanned_width, is_dense)] = needs.scans
    matrices: list[Matrix] = []
    cases: list[int] = []  # by matrix

    def add(width: int, child_width: int | None = None, n_cases: int = 0) -> int:
        if child_width is None and width not in needs.draws:
            child_width = min(child for parent, child in needs.sums if parent == width)
        children = [] if child_width is None else [add(child_width), add(child_width)]
        for child in children:
            matrices[child] = matrices[child]._replace(parents=(len(matrices),))
        matrices.append(Matrix(width, -1 if children else sum(matrix.source >= 0 for matrix in matrices), -1, ()))
        cases.append(sum(cases[child] for child in children) or n_cases or _CASES_BY_WIDTH[width])
        return len(matrices) - 1

    kinds = [add(scanned_width)]
    for width, child_width in [(width, None) for width in sorted(needs.draws)] + sorted(needs.sums):
        # So few cases are drawn one by one, by kernels of their own.
        made = add(width, child_width, _CASES_BY_WIDTH[0])
        kinds += [made] * (width == scanned_width)
    for layer, matrix in enumerate(kinds):
        matrices[matrix] = matrices[matrix]._replace(first_layer=layer)
    totals, sources = np.array(cases)[kinds], np.array(cases)[[matrix.source >= 0 for matrix in matrices]]

    no_rows, whole = np.empty((0, 0), np.uint32), np.full(len(totals), _WEIGHT.sum())
    model, scoring = MODELS[needs.model], Scoring(needs.model, direction=LOW if is_low else HIGH)
    has_trials = model in (binomial, unconditional_binomial)
    layers, mixture, extremes = Layers(totals, whole, _WEIGHT[None], no_rows, scoring), None, _WEIGHT[None]
    sampler: Sampler = (sampling.hypergeometric if needs.sampler is Urns else sampling.multinomial)(sources, _WEIGHT)
    if needs.sampler is Independent:
        rate = sources[0] / whole[0]
        sampler = sampling.independent(*((_WEIGHT, rate) if has_trials else (_WEIGHT * rate, None)))
    if needs.is_mixed:
        extremes = np.array([weight / weight.sum() for weight in (_WEIGHT, _WEIGHT + 1e4)])
        layers = with_rows_to_mix(layers._replace(whole=totals * 1.0), 0)
        mixture = Mixture(totals[:, None] / [2, 2], extremes)
        sampler = sampling.multinomial(sources[:, None] // [2, 2], extremes)
    timing = None
    if needs.is_timed:
        sampler, timing = _over_time(sources, totals, needs.sampler is Urns)
        layers = with_rows_to_mix(layers._replace(whole=totals * 1.0), 0)
    if model is uniform and timing:
        timing = timing._replace(expectation=timing.expectation._replace(spans_the_study=True))
        layers = layers._replace(whole=totals * 3.0)
    elif has_trials and timing:  # This model's weights are trials.
        timing = timing._replace(expectation=timing.expectation._replace(scale=np.full(len(totals), 3.0)))
        layers = layers._replace(whole=3 * whole)
    circles = zones.circles(_POINTS, False, _WEIGHT, zones.Caps(_WEIGHT.sum() / 2, None, "circle"))
    circles = circles._replace(penalty=np.linspace(0.5, 1, len(_WEIGHT) * needs.has_penalty))
    pruning, connected = Pruning(circles, _POINTS, _WEIGHT, extremes, 0.49 if timing else 1, regardless=True), None
    if needs.is_flexible:  # The regions are linked in a ring, and most of them pass the restriction.
        everything, ring = zones.Caps(np.inf, None, "circle"), (np.arange(6)[:, None] + [1, 5]).ravel() % 6
        circles = flexible.neighbourhoods(
            zones.circle_blocks(_POINTS, False, _WEIGHT, everything), 5, _WEIGHT, everything
        )
        connected = flexible.linked(circles, (np.arange(0, 13, 2), ring), _WEIGHT, _WEIGHT.sum() / 2, 0.8)
        pruning = Pruning(circles, None, _WEIGHT, None)
    side = pruning.side(layers, mixture or timing, is_low, is_dense=np.full(len(kinds), is_dense))
    if dense := side.dense:
        cells = dense.cells._replace(strides=dense.cells.strides.astype(needs.stride_type))
        side = side._replace(dense=dense._replace(cells=cells))
    cap = _WEIGHT if has_trials else np.full(len(_WEIGHT), NO_CAP)
    cap = np.tile(cap, timing.n_planes if timing else 1)
    simulation = Simulation((side,), layers, sampler, matrices, cap.astype(np.uint32), mixture, timing, connected)
    return replace(simulation, steps_a_launch=1) if needs.has_long_paths else simulation
