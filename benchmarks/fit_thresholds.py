"""Fits the built-in threshold tables: `python -m benchmarks.fit_thresholds [OUTPUT]`.

For each level, a simulated scenario gives the likelihood ratio that `find_clusters`' statistic passes by chance at that
rate. Each volume of cases gives one point: the upper quartile of its scenarios' ratios, at the usual size of its chance
clusters. The points are joined by lines in ln(size), and turned into thresholds on ln(observed/expected).
"""

import itertools
import math
import sys
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from scangpu.alerts.calibration import LAST_ROW, critical_value, null_maxima
from scangpu.alerts.grids import Adjustment
from scangpu.alerts.thresholds import BUILT_IN, BUILT_IN_FILE, FEWEST_CASES, threshold_at
from scangpu.inputs.distances import as_neighbourhoods

SEED, BASELINE_DAYS, TEST_DAYS, RADIUS_MILES = 1, 90, 7, 15
SERIES, NSIM = 7, 1428  # in each scenario, one series ends on each weekday
GEOGRAPHIES = (25, 3), (60, 2), (60, 8), (120, 4), (250, 3)  # locations, and about how many a circle holds
CASES_PER_LOCATION_AND_DAY = 0.003, 0.01, 0.03, 0.1, 0.3, 1, 5, 25
SPREADS = 0.75, 1.5  # The standard deviation of ln(a location's volume), for districts of like size and for counties.
WEEK = np.array([1, 1, 1, 1, 1, 0.6, 0.6])
MOST_GROWTH = 3  # over the period, volume rises or falls by up to this factor
# A mean would leave half of the scenarios above their level; the maximum would cost all the others power.
QUANTILE = 0.75
MILES_PER_DEGREE = 69.09


def scenario(n_locations: int, in_circle: int, rate: float, spread: float, random: np.random.Generator) -> np.ndarray:
    """Null maxima and their sizes, for scattered locations of log-normal volume."""
    side = math.sqrt(n_locations * math.pi / in_circle) * RADIUS_MILES / MILES_PER_DEGREE
    north, east = random.uniform(0, side, (2, n_locations))
    places = pd.DataFrame({"location": range(n_locations), "latitude": north, "longitude": east})
    near, volume = as_neighbourhoods(places, RADIUS_MILES), random.lognormal(0, spread, n_locations)
    trend = np.geomspace(1, MOST_GROWTH ** random.uniform(-1, 1), BASELINE_DAYS + TEST_DAYS)
    maxima = []
    for weekday in range(SERIES):
        means = np.outer(volume, trend * np.resize(np.roll(WEEK, weekday), len(trend)))
        counts, seed = random.poisson(rate * means / means.mean()), int(random.integers(2**32))
        maxima.append(null_maxima(counts, TEST_DAYS, near, Adjustment("add_one", 1), (0, math.inf), NSIM, seed))
    return np.hstack(maxima)


def usual_log_size(scenarios: list[np.ndarray]) -> float:
    """The mean ln(size) of the clusters in the top twentieth of each scenario's maxima.

    Every level uses the same twentieth, so that the tables cannot cross.
    """
    sizes = [size[np.argsort(llr, kind="stable")[-len(llr) // 20 :]] for llr, size in scenarios]
    return float(np.log(np.maximum(sizes, FEWEST_CASES)).mean())


def fit(volumes: Iterable[list[np.ndarray]], pvalue: float, observed: np.ndarray) -> np.ndarray:
    log_sizes, ratios = [], []
    for scenarios in sorted(volumes, key=usual_log_size):
        log_sizes.append(usual_log_size(scenarios))
        ratios.append(np.quantile([critical_value(llr, pvalue) for llr, _ in scenarios], QUANTILE))
    # Busier series have small chance clusters too, so a sparser one may not lower their ratio.
    ratios = np.maximum.accumulate(ratios[::-1])[::-1]
    return threshold_at(observed, np.interp(np.log(observed), log_sizes, ratios))


def main(output: Path) -> None:
    random, observed = np.random.default_rng(SEED), np.arange(FEWEST_CASES, LAST_ROW + 1)
    by_volume = defaultdict(list)
    for geography, rate, spread in itertools.product(GEOGRAPHIES, CASES_PER_LOCATION_AND_DAY, SPREADS):
        by_volume[rate].append(scenario(*geography, rate, spread, random))
    tables = {name: fit(by_volume.values(), pvalue, observed) for name, pvalue in BUILT_IN.items()}
    pd.DataFrame({"observed": observed, **tables}).to_csv(output, index=False, float_format="%.5f")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else BUILT_IN_FILE)
