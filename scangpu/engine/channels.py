"""The simulation of a scan of channels, and the search of its observed data.

Some scores need several sums for each zone. Each such sum is a *channel*. A *mark* is the value that an individual
carries, such as a measurement or a category. A replicate *deals* the marks out among the individuals.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from types import ModuleType
from typing import NamedTuple, Self, cast

import numpy as np

from ..cpu_fallback.compiler import compiled
from ..kernels.binding import bind
from ..kernels.channels.walk import room_for_channels
from ..kernels.draws.deals import STATE_ROWS
from ..kernels.layout import Channels, Deal, Expectation, Multinomial, Paths, Scoring, Urns, Windows
from ..kernels.models.terms import SetScore
from ..kernels.schedule import ChannelSimulation
from .pairs import LayerRows, ObservedPairs
from .paths import ends_within, without_empty_regions
from .sampling import log_factorials

# One hypergeometric draw costs about as much as dealing this many individuals one by one.
# A change to this number changes the replicates of a seed.
_INDIVIDUALS_A_HYPERGEOMETRIC = 16
ONE_WINDOW = Windows(np.zeros(1, np.int64), np.ones(1, np.int64), np.zeros(1, np.int64), 1)


class Grid(NamedTuple):
    """The cells of a scan. A cell is one region in one plane.

    Over time, the first cell after the last plane stands for all earlier steps.
    """

    n_regions: int
    windows: Windows = ONE_WINDOW
    is_timed: bool = False

    @property
    def n_planes(self) -> int:
        return int(self.windows.far.max())

    @property
    def n_cells(self) -> int:
        return self.n_planes * self.n_regions


class Marked(NamedTuple):
    """A data set of individuals, in rows that are sorted by their mark and then by their cell."""

    cell: np.ndarray
    individuals: np.ndarray
    value: np.ndarray  # float64 [row, channel]
    term: np.ndarray  # by row: the term of the score whose channels the row's value adds to
    totals: np.ndarray  # [term, column], as the model's formulas read them


class Counted(NamedTuple):
    """A data set of cases."""

    sampler: Multinomial | Urns  # It has one source.
    cases: np.ndarray  # [plane, region]
    running_weight: np.ndarray  # [plane, region]: running sums over the planes
    totals: np.ndarray  # [window, 2]: the total and the whole


def running_weights(expectation: Expectation, n_regions: int) -> np.ndarray:
    """The first node's weights as `[plane, region]`, in running sums over the planes."""
    from scipy.sparse import csr_array

    terms, shape = slice(expectation.first_term[1]), (len(expectation.running), n_regions)
    profile = expectation.profile[terms]
    by_region = csr_array((expectation.weight, expectation.region, expectation.start), shape)
    return (by_region[profile].T @ (expectation.scale[terms, None] * expectation.running[profile, 1:])).T


def is_dealt_by_cells(n_marks: int, n_cells: int, n_individuals: int) -> bool:
    return _INDIVIDUALS_A_HYPERGEOMETRIC * n_marks * n_cells < n_individuals


def starts_a_mark(value: np.ndarray, term: np.ndarray) -> np.ndarray:
    """Whether each row is the first with its mark. The rows must be sorted by their mark."""
    return np.append(True, (value[1:] != value[:-1]).any(axis=1) | (term[1:] != term[:-1]))


def _deal(marked: Marked, first_channel: int, n_channels: int) -> Deal:
    cell, count, value, term, _ = marked
    is_new = starts_a_mark(value, term)
    holders, seats = np.add.reduceat(count, np.flatnonzero(is_new)), np.bincount(cell, count).astype(np.int64)
    value, channel = value[is_new], (first_channel + term[is_new] * value.shape[1]).astype(np.uint16)
    cells, before = np.flatnonzero(seats).astype(np.uint32), np.append(0, np.cumsum(holders))
    if is_dealt_by_cells(len(holders), len(cells), int(before[-1])):
        left = np.append(seats[cells], [0] * STATE_ROWS).astype(np.uint32)
        return Deal(value, channel, n_channels, before, cells, left[:, None].copy(), log_factorials(int(before[-1])))
    each = np.repeat(cells, seats[cells])[:, None].copy()
    return Deal(
        value.repeat(holders, axis=0), channel.repeat(holders), n_channels, before[:0], cells[:0], each, np.empty(0)
    )


def _observed_marks(marked: Marked, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Returns the channels as `[cell, channel]`, and each cell's individuals. Both are running sums over planes."""
    n_terms, shape = len(marked.totals), (grid.n_planes, grid.n_regions, -1)
    entry, size = marked.cell * n_terms + marked.term, grid.n_cells * n_terms
    sums = np.column_stack([np.bincount(entry, marked.individuals * own, size)[:size] for own in marked.value.T])
    individuals = np.bincount(marked.cell, marked.individuals, grid.n_cells)[: grid.n_cells]
    sums, individuals = (own.reshape(shape).cumsum(axis=0) for own in (sums, individuals))
    return sums.reshape(grid.n_cells, -1), individuals.ravel()


@cache
def _uncompiled(model: int) -> ModuleType:
    """A model's formulas in plain Python, which is quick enough for the few zones that are reported."""
    return bind(lambda body: body, [], model=model).model


@dataclass
class ObservedChannels(ObservedPairs):
    """The observed data of a scan of channels. Each window is one layer."""

    circles: Paths
    channels: Channels
    matrix: np.ndarray  # the observed sums, in one lane
    dispersion: Callable[[], float] | None = None  # returns the number that the scores are divided by

    @classmethod
    def of(
        cls, paths: Paths, grid: Grid, sets: Sequence[Marked] | Sequence[Counted], scoring: Scoring, is_adjusted: bool
    ) -> Self:
        sums, weights, totals, n_windows = [], [], [], len(grid.windows.near)
        for one in sets:
            if isinstance(one, Marked):
                own, weight = _observed_marks(one, grid)
                totals.append(one.totals[None])
            else:
                own, weight = one.cases.cumsum(axis=0, dtype=float).reshape(-1, 1), one.running_weight.ravel()
                totals.append(np.column_stack([one.totals, np.zeros(n_windows)])[:, None])
            sums.append(own)
            weights.append(weight)
        kinds, kind = np.unique(np.concatenate(totals, axis=1), axis=0, return_inverse=True)
        windows = grid.windows._replace(kind=np.resize(kind, n_windows).astype(np.int64), n_kinds=len(kinds))
        channels = Channels(
            windows,
            np.column_stack(weights).astype(float),
            np.ascontiguousarray(kinds, float),
            grid.n_regions,
            totals[0].shape[1],
            is_adjusted,
            scoring,
        )
        return cls(paths, channels, np.hstack(sums).reshape(-1, 1).copy())

    @property
    def n_regions(self) -> int:
        return self.channels.n_regions

    @property
    def n_windows(self) -> int:
        return len(self.channels.windows.near)

    @property
    def n_pairs(self) -> int:
        return self.n_windows * len(self.circles.closes)

    @property
    def n_channels(self) -> int:
        return len(self.matrix) // len(self.channels.weight)

    def simulation(self, grid: Grid, sets: Sequence[Marked] | Sequence[Counted]) -> ChannelSimulation:
        n_channels = self.n_channels
        sources = [
            _deal(one, at * n_channels // len(sets), n_channels)
            if isinstance(one, Marked)
            else cast(Counted, one).sampler
            for at, one in enumerate(sets)
        ]
        is_empty = self.channels.weight[-grid.n_regions :].sum(axis=1) == 0
        paths = without_empty_regions(self.circles, is_empty)
        n_rows = grid.n_cells + grid.n_regions * grid.is_timed
        return ChannelSimulation(paths, self.channels, sources, n_channels, grid.n_planes, n_rows)

    @cached_property
    def _dispersion(self) -> float:
        return 1.0 if self.dispersion is None else self.dispersion()

    def dispersions(self, layers: np.ndarray) -> np.ndarray:
        return np.full(len(layers), self._dispersion)

    def within(self, weight: np.ndarray, share: float) -> Self:
        return replace(self, circles=self.circles._replace(end=ends_within(self.circles, weight, share)))

    def sums_in(self, window: int, regions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns a window's sums as `[region, data set, channel]`, and its weights as `[region, data set]`."""
        near, far = self.channels.windows.near, self.channels.windows.far
        weight, n_regions = self.channels.weight, self.n_regions
        sums, through = self.matrix.reshape(*weight.shape, -1), (far[window] - 1) * n_regions + regions
        if not near[window]:
            return sums[through], weight[through]
        after = (near[window] - 1) * n_regions + regions
        return sums[through] - sums[after], weight[through] - weight[after]

    def totals_in(self, window: int) -> np.ndarray:
        """A window's totals, as `[data set, term, column]`."""
        return self.channels.totals[self.channels.windows.kind[window]].reshape(
            self.channels.weight.shape[1], self.channels.terms_a_set, -1
        )

    def score_of(self, sums: np.ndarray, weight: float, totals: np.ndarray, is_low: bool) -> SetScore:
        """The score of one data set in one zone."""
        with np.errstate(all="ignore"):
            found = _uncompiled(self.channels.scoring.model).score_set(sums, weight, totals, is_low)
        return cast(SetScore, tuple(map(float, found)))

    def rows_of(self, layers: np.ndarray) -> list[LayerRows]:
        """The rows are empty, because the kernel cuts each window out of the matrix itself."""
        return [LayerRows(layer, np.empty(0), np.empty(0)) for layer in layers.tolist()]

    def _listed(
        self, window: int, centres: np.ndarray, floor: float, barred: np.ndarray, only_best: bool
    ) -> np.ndarray:
        paths, channels = self.circles, self.channels
        out = np.empty((len(centres) if only_best else (paths.end[centres] - paths.begin[centres]).sum(), 5))
        room = np.empty(room_for_channels(self.n_channels, channels.weight.shape[1], 1))
        aim, list_all = (float(floor * self._dispersion), only_best), compiled(model=channels.scoring.model).list_all
        out = out[: list_all(self.matrix, channels, window, paths, centres, barred, aim, room, out)]
        out[:, -1] /= self._dispersion
        return np.column_stack([np.full(len(out), window), out])

    def pairs_on(self, rows: LayerRows, centres: np.ndarray, floor: float, barred: np.ndarray) -> np.ndarray:
        return self._listed(rows.layer, centres, floor, barred, only_best=False)

    def centre_maxima(self, floor: Callable[[], float]) -> Iterator[np.ndarray]:
        centres, nothing_barred = np.arange(len(self.circles.begin)), np.zeros(self.n_regions, bool)
        for window in range(self.n_windows):
            yield self._listed(window, centres, floor(), nothing_barred, only_best=True)[:, [0, 1, -1]]

    def first_floor(self, count: int) -> float:
        return self.floor_from_a_sample(0, count)
