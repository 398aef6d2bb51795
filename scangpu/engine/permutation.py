"""The permutation null: dates are permuted among cases, so each time step pulls its cases from an urn."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..cpu_fallback.drawing import draw_source
from ..kernels.layout import Expectation, Urns
from .paths import spread_out
from .periods import Branch, NullOverTime, most_in_runs, running_sums
from .sampling import seed_key, urns_of


class DatedCases(NamedTuple):
    """Rows of cases. No row has 0 cases, and the sources are numbered with no gap."""

    source: np.ndarray
    stratum: np.ndarray
    weekday: np.ndarray  # all 0, unless dates are permuted within weekdays
    region: np.ndarray
    steps_ago: np.ndarray
    cases: np.ndarray


class PermutedDates(NullOverTime):
    """Permutes dates within each *part*: a source's cases in one stratum and weekday. Each part has its own urn."""

    def __init__(self, rows: DatedCases, n_regions: int, n_planes: int, weekdays_share_steps: bool = False) -> None:
        source, stratum, weekday, region, steps_ago, cases = self._rows = rows
        self._n_regions, n_strata = n_regions, int(stratum.max()) + 1
        parts, self._part = np.unique((source * n_strata + stratum) * 7 + weekday, return_inverse=True)
        self._source, n_parts = parts // (7 * n_strata), len(parts)
        # Weekdays that pull in different planes already have different random numbers.
        self._address = np.unique(parts if weekdays_share_steps else parts // 7, return_inverse=True)[1]
        keys, entry = np.unique(self._part * n_regions + region, return_inverse=True)
        start = np.searchsorted(keys, np.arange(n_parts + 1) * n_regions)
        self._entries = start, keys % n_regions, np.bincount(entry, cases)
        tested = steps_ago < n_planes
        pulled = np.bincount(self._part[tested] * n_planes + steps_ago[tested], cases[tested], n_parts * n_planes)
        self._pulled, self._size = pulled.astype(np.int64).reshape(n_parts, -1), np.bincount(self._part, cases)
        self._first_part = np.searchsorted(self._source, np.arange(self._source[-1] + 2))
        rate = np.where(self._pulled > 0, self._pulled, np.inf).min(axis=1) / self._size
        self.least_rate = np.minimum(np.minimum.reduceat(rate, self._first_part[:-1]), 1) * (1 - 1e-9)

    def most_cases(self, n_steps: int) -> np.ndarray:
        return most_in_runs(np.add.reduceat(self._pulled, self._first_part[:-1]), n_steps)

    def most_in_a_row(self) -> np.ndarray:
        """The draws use one last plane to count the balls that have left each region."""
        gone = np.minimum(np.maximum.reduceat(self._entries[2], self._entries[0][:-1]), self._pulled.sum(axis=1))
        return np.maximum.reduceat(gone, self._first_part[:-1]).astype(np.int64)

    def sampler(self) -> Urns:
        return urns_of(self._source, self._address, np.arange(len(self._source)), self._pulled, self._entries)

    @cached_property
    def extremes(self) -> np.ndarray | None:
        if self._source[-1] > 0:
            return None  # A small source may lie wholly outside any given zone.
        shape = len(self._source), self._n_regions
        return np.bincount(self._part * shape[1] + self._rows.region, self._rows.cases, np.prod(shape)).reshape(shape)

    def portions(self) -> np.ndarray | None:
        return None if self.extremes is None else running_sums(self._pulled.sum(axis=0)[None] / self._size.sum())

    def expectation(self, branches: list[Branch]) -> Expectation:
        sources = np.concatenate(branches)
        first, sizes = self._first_part[sources], np.diff(self._first_part)[sources]
        before = np.append(0, np.cumsum(sizes))
        part = spread_out(first, sizes)
        first_term = before[np.cumsum([0, *map(len, branches)])]
        return Expectation(first_term, part, 1 / self._size[part], running_sums(self._pulled), *self._entries)

    def expected_by_step(self, branch: Branch, in_zone: np.ndarray, n_steps: int) -> np.ndarray:
        source, _, _, region, steps_ago, cases = self._rows
        share = np.bincount(self._part, cases * (np.isin(source, branch) & in_zone[region])) / self._size
        return np.bincount(steps_ago, cases * share[self._part], n_steps)


def draw_test_days(counts: np.ndarray, n_test_days: int, *, nsim: int, seed: int, first: int = 0) -> np.ndarray:
    """Null draws of the last days of `counts[location, day]`, as `[day, location, replicate]`, oldest first."""
    location, day = np.nonzero(counts)
    rows = DatedCases(0 * day, 0 * day, 0 * day, location, counts.shape[1] - 1 - day, counts[location, day])
    urns = PermutedDates(rows, len(counts), n_test_days).sampler()
    return draw_source(urns, 0, len(counts), seed_key(seed), np.arange(first, first + nsim), n_test_days)[::-1]
