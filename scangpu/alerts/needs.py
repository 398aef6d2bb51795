"""The memory that the alerts' steps take. The sizes in bytes are measured peaks, rounded up."""

from typing import NamedTuple

import numpy as np

from ..engine.memory import Needs
from ..inputs.distances import Neighbourhoods
from ..inputs.distances.neighbourhoods import label_bytes
from ..inputs.over_time.counts import DailyCounts
from .periods import Periods

CELLS_AT_A_TIME = 1 << 17  # This many circles times windows fit in the processor's cache.
CIRCLES = "circles", "distance_limit or max_test_window_days"
GRIDS = "counts by location and day", "baseline_length, max_test_window_days or the number of locations"
TABLES = (
    "tables of all circles and windows",
    "distance_limit or max_test_window_days, or use find_clusters with use_fast and no return_interim",
)
_SAMPLED_BLOCKS = 64


class Sizes(NamedTuple):
    """The sizes of a call that are known before anything large is allocated."""

    rows: int
    with_cases: int  # locations that have a row
    days: int
    windows: int
    label: float  # the bytes that one id takes

    @classmethod
    def of(cls, daily: DailyCounts, periods: Periods) -> "Sizes":
        ids = daily.locations.values
        windows = int((periods.last_day - periods.first_test_day).astype(int)) + 1
        baseline = int((periods.last_baseline_day - periods.first_day).astype(int)) + 1
        return cls(len(daily.count), len(ids), baseline + windows, windows, label_bytes(ids))

    def counts(self, n_locations: int = 0, *, baseline_by_day: bool = False) -> Needs:
        """The memory for `Counts`, while they are made and then placed on `n_locations`."""
        cells = (self.days if baseline_by_day else self.windows) * (self.with_cases + max(self.with_cases, n_locations))
        return {
            GRIDS: 8 * cells,
            ("input and its ids", "the number of rows or locations"): 40 * self.rows + 500 * n_locations,
        }

    def case_grids(self, n_locations: int) -> Needs:
        cells = n_locations * self.windows
        return {("tables by location and test day", "max_test_window_days"): (40 + 2 * self.label) * cells}

    def choice(self, n_locations: int, pairs: float) -> Needs:
        """The memory for every circle's best window, and for the block of circles that is being screened.

        A block never splits one centre's list of neighbours.
        """
        longest = min(n_locations, 8 * pairs / n_locations)  # Even in a city, a list is seldom over 8 times the mean.
        block = min(pairs * self.windows, CELLS_AT_A_TIME + longest * self.windows)
        return {CIRCLES: (8 + window_type(self.windows).itemsize) * pairs + 80 * block}


def window_type(n_windows: int) -> np.dtype:
    return np.min_scalar_type(n_windows)


def report_needs(daily: DailyCounts, n_days: int) -> Needs:
    """The memory for the daily counts that a result keeps, and for hashing them."""
    return {
        (GRIDS[0], "baseline_length, guard_band or the number of locations"): 32 * len(daily.locations.values) * n_days,
        ("input and its ids", "the number of rows"): 60 * len(daily.count),
    }


def sample_of(near: Neighbourhoods, n_windows: int) -> tuple[list[Neighbourhoods], float]:
    """Returns a few evenly spaced blocks of centres, and the factor that scales their counts up to all centres."""
    blocks = near.blocks(max(1, CELLS_AT_A_TIME // n_windows))
    sample = [near.of(centres) for centres in blocks[:: 1 + len(blocks) // _SAMPLED_BLOCKS]]
    return sample, len(near.index) / sum(len(block.index) for block in sample)


def table_needs(pairs: float, n_windows: int, with_cases: float = 0, passing: float | None = None) -> Needs:
    """The peak memory for the sums of all cylinders, and then for the rows of the cylinders `with_cases`.

    If the number `passing` their thresholds is given, the later steps count too.
    """
    sums = pairs * (40 + 24 * n_windows)
    rows = pairs * (70 + 8 * n_windows) + 110 * with_cases
    later = 0 if passing is None else 100 * pairs + 160 * with_cases + 230 * passing
    return {TABLES: max(sums, rows, later)}
