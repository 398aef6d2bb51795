"""Fit the built-in threshold tables: `python scripts/fit_thresholds.py [OUTPUT]`.

Each made-up scenario gives, for each level, the likelihood ratio that `find_clusters`' statistic passes by
chance at that rate, and the sizes of its chance clusters. A cubic spline in ln(size) is fitted to those
ratios, each placed at its scenario's sizes, and turned into thresholds on ln(observed/expected).
"""

import itertools
import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import make_lsq_spline

from scangpu.distances import as_neighbourhoods
from scangpu.surveillance.calibration import LAST_ROW, critical_value, null_maxima
from scangpu.surveillance.grids import Adjustment
from scangpu.surveillance.thresholds import BUILT_IN, BUILT_IN_FILE, FEWEST_CASES, threshold_at

SEED, NSIM, BASELINE_DAYS, TEST_DAYS, RADIUS_MILES = 1, 9999, 90, 7, 15
GEOGRAPHIES = (25, 3), (60, 2), (60, 8), (120, 4), (250, 3)  # locations, and about how many a circle holds
CASES_PER_LOCATION_AND_DAY = 0.03, 0.2, 1, 5, 25
MILES_PER_DEGREE = 69.09


def scenario(n_locations: int, in_circle: int, rate: float, random: np.random.Generator) -> np.ndarray:
    """Null maxima and their sizes, for scattered locations of log-normal volume."""
    side = math.sqrt(n_locations * math.pi / in_circle) * RADIUS_MILES / MILES_PER_DEGREE
    north, east = random.uniform(0, side, (2, n_locations))
    places = pd.DataFrame({"location": range(n_locations), "latitude": north, "longitude": east})
    volume = random.lognormal(0, 1, n_locations)
    counts = random.poisson(rate * volume[:, None] / volume.mean(), (n_locations, BASELINE_DAYS + TEST_DAYS))
    near, seed = as_neighbourhoods(places, RADIUS_MILES), int(random.integers(2**32))
    return null_maxima(counts, TEST_DAYS, near, Adjustment("add_one", 1), (0, math.inf), NSIM, seed)


def fit(scenarios: list[np.ndarray], pvalue: float, observed: np.ndarray) -> np.ndarray:
    # The sizes come from each scenario's top twentieth at every level, so that the tables cannot cross.
    sizes = [size[np.argsort(llr, kind="stable")[-NSIM // 20 :]] for llr, size in scenarios]
    critical = np.repeat([critical_value(llr, pvalue) for llr, _ in scenarios], [len(size) for size in sizes])
    log_size = np.log(np.clip(np.concatenate(sizes), FEWEST_CASES, LAST_ROW))
    order = np.argsort(log_size, kind="stable")
    knots = np.log([FEWEST_CASES] * 4 + [30] + [LAST_ROW] * 4)
    spline = make_lsq_spline(log_size[order], critical[order], knots)
    return threshold_at(observed, spline(np.log(observed)))


def main(output: Path) -> None:
    random, observed = np.random.default_rng(SEED), np.arange(FEWEST_CASES, LAST_ROW + 1)
    designs = itertools.product(GEOGRAPHIES, CASES_PER_LOCATION_AND_DAY)
    scenarios = [scenario(*geography, rate, random) for geography, rate in designs]
    tables = {name: fit(scenarios, pvalue, observed) for name, pvalue in BUILT_IN.items()}
    pd.DataFrame({"observed": observed, **tables}).to_csv(output, index=False, float_format="%.5f")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else BUILT_IN_FILE)
