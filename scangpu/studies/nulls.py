"""The null of a Poisson, binomial or uniform scan over time, after its adjustments.

A *source* is a node that has cases of its own. A *group* is one stratum on one weekday.
"""

import numpy as np

from ..engine.margins import ByPlaceTotals, ByStepTotals, EvenlyByPlace
from ..engine.memory import check_fits
from ..engine.persontime import ByCells, ByPersonTime
from ..engine.trials import AmongEachStepsTrials, AmongTrials
from ..inputs.over_time.dated import DatedCounts
from .residuals import TINY
from .trends import trend_factors

_BYTES_AN_ENTRY = 40.0
_REMEDY = "the number of places, nodes or strata, or leave out an adjustment"


def _tabulated(data: DatedCounts, axes: list[np.ndarray], shape: tuple[int, ...], allowed: int) -> np.ndarray:
    """A table of the cases. `axes` holds each row's position on each axis."""
    check_fits(allowed, {("totals that are kept", _REMEDY): _BYTES_AN_ENTRY * np.prod(shape, dtype=float)})
    cases = np.bincount(np.ravel_multi_index(axes, shape), data.cases, int(np.prod(shape)))
    return cases.astype(np.int64).reshape(shape)


def with_risks_and_trend(data: DatedCounts, own: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns `own` and `cells`, adjusted for the known risks and the trend.

    `own` holds cases as `[source, group]`, and `cells` holds person-time as `[group, steps ago, region]`. With one
    source, the groups are merged, so only the sum of their expected cases is scaled. With several sources, each group
    keeps its total, as it does with no adjustment.
    """
    risks, trend = data.adjustment.risks, data.adjustment.trend
    cells = cells * (own.sum(axis=0) / cells.sum(axis=(1, 2)))[:, None, None]
    if len(own) == 1:
        own, cells = own.sum(axis=1, keepdims=True), cells.sum(axis=0, keepdims=True)
    if risks is not None:
        cells = cells * risks
        cells *= (own.sum(axis=0) / cells.sum(axis=(1, 2)))[:, None, None]
    if trend is not None and not data.adjustment.keeps_steps:
        observed = np.bincount(data.steps_ago, data.cases, data.timeline.n_steps)
        cells = cells * trend_factors(trend, observed[::-1], cells.sum(axis=(0, 2))[::-1], data.timeline)[::-1, None]
    return own, cells


def adjusted_null(
    data: DatedCounts, source: np.ndarray, own: np.ndarray, cells: np.ndarray, allowed: int
) -> ByPersonTime:
    """`source` holds each row's source. `own` and `cells` are as in `with_risks_and_trend`."""
    (own, cells), adjustment, n_planes = with_risks_and_trend(data, own, cells), data.adjustment, data.timeline.n_planes
    (n_sources, n_groups), (_, n_steps, n_regions) = own.shape, cells.shape
    group = np.unique(data.group, return_inverse=True)[1] * (n_groups > 1)
    if not adjustment.keeps_steps:
        if not adjustment.keeps_places:
            return ByCells(own, cells, n_planes)
        by_place = _tabulated(data, [source, group, data.region], (n_sources, n_groups, n_regions), allowed)
        return ByPlaceTotals(by_place, cells, n_planes)
    if adjustment.keeps_places:  # Each source then has its own totals by place, so it needs groups of its own.
        pairs, group = np.unique(source * n_groups + group, return_inverse=True)
        check_fits(allowed, {("expected counts", _REMEDY): _BYTES_AN_ENTRY * len(pairs) * n_steps * n_regions})
        by_place = _tabulated(data, [group, data.region], (len(pairs), n_regions), allowed)
        cells = cells[pairs % n_groups]
        cells = cells * (by_place / np.maximum(cells.sum(axis=1), TINY))[:, None]
    by_step = _tabulated(data, [source, group, data.steps_ago], (n_sources, len(cells), n_steps), allowed)
    return ByStepTotals(by_step, cells, n_planes)


def binomial_null(data: DatedCounts, source: np.ndarray, allowed: int) -> ByPersonTime:
    assert data.cells is not None
    own = _tabulated(data, [source, data.steps_ago], (source.max() + 1, data.timeline.n_steps), allowed)
    null = AmongEachStepsTrials if data.adjustment.keeps_steps else AmongTrials
    return null(own, data.cells[0], data.timeline.n_planes)


def uniform_null(data: DatedCounts, source: np.ndarray, n_regions: int, allowed: int) -> ByPersonTime:
    own = _tabulated(data, [source, data.region], (source.max() + 1, n_regions), allowed)
    return EvenlyByPlace(own, np.diff(data.timeline.edges)[::-1].astype(float), data.timeline.n_planes)
