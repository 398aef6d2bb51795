"""The comparison of every circle and window with its threshold.

It takes a block of centres at a time, and makes no table of all the candidates.
"""

import numpy as np

from ..inputs.distances import Neighbourhoods
from ..results.alerts import CaseGrids
from .candidates import Cylinders
from .choice import NO_CANDIDATE, comparable, disjoint_circles
from .grids import Adjustment, log_ratio, windows
from .needs import CELLS_AT_A_TIME, sample_of, window_type
from .thresholds import Thresholds


class Screen:
    """A day's counts, and the rules that make a cylinder a candidate. `test` is `[location, day]`."""

    def __init__(self, grids: CaseGrids, test: np.ndarray, thresholds: Thresholds, sizes: tuple[int, float]) -> None:
        self._baseline = grids.baseline_counts_by_location["count"].to_numpy()
        self._windows = np.ascontiguousarray(windows(test))
        self._totals = grids.case_grid_totals_by_date["test_totals"].to_numpy(), grids.baseline_total
        self._adjustment = Adjustment(grids.baseline_adjustment, grids.adj_constant)
        self._thresholds, self._sizes, self._n_windows = thresholds, sizes, test.shape[1]

    def _gaps(self, observed: np.ndarray, baseline: np.ndarray) -> np.ndarray:
        window_totals, baseline_total = self._totals
        expected = self._adjustment.expected(window_totals, baseline[:, None], baseline_total)
        return log_ratio(observed, expected) - self._thresholds.of(observed)

    def estimate_rows(self, near: Neighbourhoods) -> tuple[float, float]:
        """Estimates how many cylinders have a case, and how many pass their threshold."""
        (sample, scale), with_cases, passing = sample_of(near, self._n_windows), 0, 0
        for block in sample:
            observed = block.zone_sums(self._windows)
            with_cases += int(np.count_nonzero(observed))
            passing += int(np.count_nonzero(self._gaps(observed, block.zone_sums(self._baseline)) > 0))
        return scale * with_cases, scale * passing

    def _best_windows(self, observed: np.ndarray, baseline: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the circles that pass, and the score and days of each one's best window. The shortest wins a tie.

        A circle's windows all share its locations, so no other window of it could be kept.
        """
        gap, (least, most) = self._gaps(observed, baseline), self._sizes
        passes = (gap > 0) & (observed >= least) & (observed <= most)
        circles = np.flatnonzero(passes.any(axis=1))
        score = np.where(passes[circles], comparable(gap[circles]), NO_CANDIDATE)[:, ::-1]
        best = score.argmax(axis=1)
        return circles, score[np.arange(len(score)), best], best + 1

    def chosen(self, near: Neighbourhoods) -> Cylinders:
        """The alerts, strongest first."""
        score, days = np.full(len(near.index), NO_CANDIDATE), np.zeros(len(near.index), window_type(self._n_windows))
        # One running sum spans the blocks, so that a fractional baseline rounds the same whatever their size.
        before = np.zeros(len(near.start))
        for centres in near.blocks(max(1, CELLS_AT_A_TIME // self._n_windows)):
            block = near.of(centres)
            running = block.running_sums(self._baseline, before[centres.start])
            before[centres.start : centres.stop + 1] = running[block.start]
            circles, *best = self._best_windows(block.zone_sums(self._windows), block.in_circles(running))
            ends = near.start[centres.start] + block.zone_ends[circles]
            score[ends], days[ends] = best
        ends = disjoint_circles(near, score, days)
        window = self._n_windows - days[ends].astype(np.int64)
        baseline, observed = np.empty(len(ends)), np.empty(len(ends), np.int64)
        for row, (centre, end) in enumerate(zip(near.centre_of(ends), ends, strict=True)):
            members = near.index[near.start[centre] : end + 1]
            baseline[row] = np.append(before[centre], self._baseline[members]).cumsum()[-1] - before[centre]
            observed[row] = self._windows[members, window[row]].sum()
        return Cylinders(ends, baseline, np.arange(len(ends)), window, observed)
