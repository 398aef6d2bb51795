"""What the studies of marks and the studies of several data sets share.

A *mark* is an individual's measurement, category or survival time. A *channel* is one of the several sums that a zone's
score needs. A *cell* is a region in one time step. In the methods here, `at` is a position in `_present`.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..engine.channels import Counted, Grid, Marked, ObservedChannels, is_dealt_by_cells, starts_a_mark
from ..engine.memory import check_fits
from ..engine.pairs import CASES, LAYER
from ..errors import about_a_data_set
from ..inputs.marks import DataSets, Marks
from ..kernels.layout import Paths
from ..kernels.schedule import ChannelSimulation
from ..models.base import Account, Sample, Zone
from ..models.counts import account_of_counts
from ..record import Stored
from .clusters import Cluster, relative_risk
from .pairs import PairStudy
from .weights import scoring_of

_BYTES_A_CELL = 64 * 8  # One channel of one cell takes a double in each of a thread's 64 lanes.
_BYTES_A_SEAT, _BYTES_AN_INDIVIDUAL = 4, 30  # what an individual takes in each thread, and once for all threads


def stored_channels(marks: Marks | None, sets: DataSets | None) -> Stored:
    return {"marks": marks and vars(marks).copy(), "data_sets": sets and sets._asdict()}


def restored_channels(saved: Stored) -> tuple[Marks | None, DataSets | None]:
    return saved["marks"] and Marks(**saved["marks"]), saved["data_sets"] and DataSets(**saved["data_sets"])


class InChannels(PairStudy):
    """A study of channels. A subclass lists this base before the study of counts whose zones it uses.

    `marks` and `sets` have an entry for each row of the study's cases.
    """

    marks: Marks | None
    sets: DataSets | None
    max_threads: int

    @property
    @abstractmethod
    def _grid(self) -> Grid: ...

    @property
    @abstractmethod
    def _paths(self) -> Paths: ...

    @property
    @abstractmethod
    def _cells_and_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's cell in the grid, and its count."""

    @property
    @abstractmethod
    def _counted_sets(self) -> list[Counted]:
        """The data sets that are `_present`, where they hold counts and not marks."""

    @abstractmethod
    def _regions_of(self, cluster: Cluster) -> np.ndarray:
        """The positions of a cluster's regions in the grid."""

    @cached_property
    def _present(self) -> list[int]:
        """The data sets that have a row. The others are in no cluster."""
        return [0] if self.sets is None else np.unique(self.sets.of_row).tolist()

    def _name_of(self, at: int) -> Any:
        return None if self.sets is None else self.sets.names[self._present[at]]

    @cached_property
    def _samples(self) -> list[tuple[np.ndarray, Sample]]:
        """For each data set of marks, its rows and their sample. The rows are sorted, so the user's order is lost."""
        (cell, count), marks, sample_of, found = self._cells_and_counts, self.marks, self.model.sample, []
        if marks is None or sample_of is None or not len(count):
            return []
        order = np.lexsort((count, cell, *([] if marks.second is None else [marks.second]), marks.value))
        for at, data_set in enumerate(self._present):
            rows = order if self.sets is None else order[self.sets.of_row[order] == data_set]
            with about_a_data_set(self._name_of(at)):
                found.append((rows, sample_of(marks.at(rows), count[rows], self.search)))
        return found

    def _fit_threads(self) -> None:
        """Lowers `max_threads` to fit the memory. Making the samples also refuses marks with nothing to compare."""
        channels = (
            sum(len(sample.totals) * sample.value.shape[1] for _, sample in self._samples) or len(self._present) or 1
        )
        n_cells, dealt = self._grid.n_cells + self._grid.n_regions, [0]
        for rows, sample in self._samples:
            n_marks = np.count_nonzero(starts_a_mark(sample.value, sample.term))
            n_held = len(np.unique(self._cells_and_counts[0][rows]))
            dealt.append(0 if is_dealt_by_cells(int(n_marks), n_held, sample.everyone) else sample.everyone)
        each = _BYTES_A_CELL * n_cells * channels + _BYTES_A_SEAT * max(dealt)
        needs = {
            ("sums of one thread", "the number of regions, time steps, categories or data sets"): 1.1 * each,
            ("individuals", "their number, or round their values"): _BYTES_AN_INDIVIDUAL * sum(dealt),
        }
        check_fits(self.allowance.size, needs)
        self.max_threads = max(min(self.max_threads, int((self.allowance.size / 2) // each)), 1)

    def warn_of_doubtful_marks(self, users_rows: np.ndarray) -> None:
        """`users_rows` holds each row's position in the user's table, counted from 0."""
        for at, (rows, sample) in enumerate(self._samples):
            seats = np.bincount(self._cells_and_counts[0][rows], sample.count)
            usual = np.quantile(seats, 0.5, weights=seats, method="inverted_cdf")
            with about_a_data_set(self._name_of(at)):
                sample.warn_of_doubts(float(usual), int(np.count_nonzero(seats)), users_rows[rows] + 1)

    @cached_property
    def _data_sets(self) -> list[Marked] | list[Counted]:
        if self.marks is None:
            return self._counted_sets
        cell = self._cells_and_counts[0]
        return [Marked(cell[rows], one.count, one.value, one.term, one.totals) for rows, one in self._samples]

    @property
    def _dispersion(self) -> Callable[[], float] | None:
        """A function that returns the number by which the scores are divided; None if they are not divided."""
        return None

    @cached_property
    def observed(self) -> ObservedChannels:
        formulas = self.model.series_formulas if self.zones_are_periods else None
        if self._samples:
            formulas = self._samples[0][1].formulas
        scoring, is_adjusted = scoring_of(self.search, formulas), self.search.combine == "adjustment"
        observed = ObservedChannels.of(self._paths, self._grid, self._data_sets, scoring, is_adjusted)
        return replace(observed, dispersion=self._dispersion)

    def simulation(self) -> ChannelSimulation:
        return self.observed.simulation(self._grid, self._data_sets)

    def node_of(self, layer: float) -> int:
        return 0

    @property
    def adjustments(self) -> list[str]:
        return super().adjustments + self._adjusting_sets

    @property
    def _adjusting_sets(self) -> list[str]:
        return [self.sets.column] if self.sets and self.search.combine == "adjustment" else []

    @property
    def has_rates(self) -> bool:
        return False

    @property
    def figure_names(self) -> tuple[str, ...]:
        sample = self.model.sample
        own = ("data_sets", "by_data_set") if self.sets is not None or sample is None else sample.figure_names
        return ("direction", *own) if sample is None or sample.has_direction else own

    def _contributions(
        self, window: int, regions: np.ndarray, is_low: bool
    ) -> Iterator[tuple[int, Zone, dict[str, Any]]]:
        """Yields each data set that adds to a cluster: its position, its sums in the zone, and its figures."""
        sums, weights = (own.sum(axis=0) for own in self.observed.sums_in(window, regions))
        for at, totals in enumerate(self.observed.totals_in(window)):
            own, other = (self.observed.score_of(sums[at], weights[at], totals, side) for side in (is_low, not is_low))
            if own[0] > 0 or self.search.combine == "adjustment":
                is_opposed = self.search.combine == "adjustment" and other[0] > own[0]
                zone, (_, cases, expected, *outside) = Zone(sums[at], weights[at], is_low != is_opposed), own
                found = {
                    "cases": round(cases),
                    "expected": float(expected) if self.model.words.has_expected else math.nan,
                }
                yield at, zone, found | {"llr": -other[0] if is_opposed else own[0], "outside": outside}

    def _figures_of(self, pairs: np.ndarray) -> list[dict[str, Any]]:
        found = []
        for pair in pairs:
            members, is_low = self.observed.members(pair).astype(np.int64), bool(pair[CASES] < 0)
            by_set, outside = {}, np.zeros(2)
            for at, zone, own in self._contributions(int(pair[LAYER]), members, is_low):
                outside += own.pop("outside")
                by_set[self._name_of(at)] = own | (self._samples[at][1].figures(zone) if self._samples else {})
            cases, expected = (sum(own[name] for own in by_set.values()) for name in ("cases", "expected"))
            figures = {"direction": "low" if is_low else "high", "data_sets": list(by_set), "by_data_set": by_set}
            figures |= by_set.get(None, {})
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = float(np.float64(cases) / expected)
            has_outside = not self.model.is_by_own_past and not math.isnan(expected)
            risk = relative_risk(cases, expected, cases + outside[0]) if has_outside else ratio
            found.append(
                {
                    "cases": cases,
                    "expected": expected,
                    "population": 0.0 if self.zones_are_periods else float(self.population[members].sum()),
                    "rr": ratio,
                    "relative_risk": risk,
                    "excess_cases": cases - expected,
                    "figures": {name: figures[name] for name in self.figure_names},
                }
            )
        return found

    def _contributions_to(self, cluster: Cluster) -> Iterator[tuple[int, Zone, dict[str, Any]]]:
        is_low = "direction" in self.figure_names and cluster["direction"] == "low"
        return self._contributions(self.window_of(cluster), self._regions_of(cluster), is_low)

    def by_region(self, cluster: Cluster) -> np.ndarray:
        if not cluster.region_ids:
            return np.empty((0, 2))
        window, found = self.window_of(cluster), np.zeros((2, len(cluster.region_ids)))
        sums, weights = self.observed.sums_in(window, self._regions_of(cluster))
        totals = self.observed.totals_in(window)
        for at, *_ in self._contributions_to(cluster):
            if self._samples:
                found += self._samples[at][1].cases_and_expected(sums[:, at], weights[:, at])
            else:  # Under the uniform model, the weights are expected cases already.
                found += (
                    sums[:, at, 0],
                    weights[:, at] * (1 if self.model.is_by_own_past else totals[at, 0, 0] / totals[at, 0, 1]),
                )
        return found.T

    def _rows_inside(self, cluster: Cluster) -> np.ndarray:
        grid, window = self._grid, self.window_of(cluster)
        plane, region = np.divmod(self._cells_and_counts[0], grid.n_regions)
        return (
            np.isin(region, self._regions_of(cluster))
            & (plane >= grid.windows.near[window])
            & (plane < grid.windows.far[window])
        )

    def accounts_of(self, cluster: Cluster, with_charts: bool) -> list[Account]:
        is_inside, accounts = self._rows_inside(cluster) if with_charts and self._samples else None, []
        for at, zone, own in self._contributions_to(cluster):
            if self._samples:
                rows, sample = self._samples[at]
                account = sample.account(zone) if zone.individuals else None
                if account and is_inside is not None:
                    account = account._replace(comparison=sample.comparison(zone, is_inside[rows]))
            else:
                account = account_of_counts(own["cases"], own["expected"])
            if account:
                accounts.append(account._replace(data_set=self._name_of(at)))
        return accounts

    def _channel_arrays(self) -> list[ArrayLike]:
        """The arrays that the marks and the data sets add to `defining_arrays`."""
        arrays: list[ArrayLike] = []
        for one in self._data_sets if self.total_cases else ():
            arrays += (
                [one.cases, one.running_weight, one.totals] if isinstance(one, Counted) else [one.cell, one.individuals]
            )
        for _, sample in self._samples:
            arrays += [sample.marks.value, [] if sample.marks.second is None else sample.marks.second]
        return arrays
