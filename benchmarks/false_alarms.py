"""False alarms and power of the scans over time, on counts that vary as chance does and on counts that vary more.

`python -m benchmarks.false_alarms [RUNS]` prints the table in the manual. Each run has 25 places, or 25 leaves of a
tree, over 97 days.
"""

import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import scangpu as sg

N_PLACES, N_DAYS, LEVEL = 25, 97, 0.05
MEANS = {"sparse": 0.2, "busy": 5.0}
KINDS = "Poisson", "twice the variance", "negative binomial", "drift"
DAYS = pd.date_range("2025-01-01", periods=N_DAYS)
PLACES = pd.DataFrame({"region_id": range(N_PLACES), "x": np.arange(N_PLACES) % 5, "y": np.arange(N_PLACES) // 5})
# Five branches of five leaves.
TREE = pd.DataFrame({"node_id": range(31), "parent_id": [*(25 + np.arange(25) // 5), *[30] * 5, None]}, dtype=object)
SCANS: dict[str, Callable[..., Any]] = {
    f"{analysis} {name}": lambda rows, analysis=analysis, people=people, **run: sg.spacetime_scan(
        rows, regions=PLACES, max_radius=1.5, analysis=analysis, population=people, **run
    )
    for name, people in (("permutation", None), ("Poisson", 1000))
    for analysis in ("prospective", "retrospective")
}
SCANS["temporal, one series"] = lambda rows, **run: sg.temporal_scan(rows.drop(columns="region_id"), **run)
SCANS["tree-temporal"] = lambda rows, **run: sg.temporal_scan(
    rows.rename(columns={"region_id": "node_id"}), tree=TREE, **run
)


def counts_of(kind: str, mean: float, random: np.random.Generator) -> np.ndarray:
    """Counts with no outbreak, as `[place, day]`."""
    shape = N_PLACES, N_DAYS
    if kind == "twice the variance":
        return random.negative_binomial(mean, 0.5, shape)
    if kind == "negative binomial":
        return random.negative_binomial(10, 10 / (10 + mean), shape)
    drift = np.zeros(shape)
    if kind == "drift":  # Each place's rate drifts by 20%, with a correlation of 0.8 from day to day.
        drift[:, 0] = random.normal(0, 0.2, N_PLACES)
        for day in range(1, N_DAYS):
            drift[:, day] = 0.8 * drift[:, day - 1] + random.normal(0, 0.2 * 0.6, N_PLACES)
    return random.poisson(mean * np.exp(drift - drift.var() / 2))


def with_outbreak(counts: np.ndarray, scan: str, mean: float, random: np.random.Generator) -> np.ndarray:
    """Adds an outbreak of five days and about five standard deviations.

    It lies in five places or leaves. For the scan of one series, it lies in every place.
    """
    places = {"temporal, one series": np.arange(N_PLACES), "tree-temporal": np.arange(5)}.get(scan, [7, 11, 12, 13, 17])
    days = np.arange(-5, 0) if scan.startswith("prospective") else np.arange(40, 45)
    cells, counts = len(places) * len(days), counts.copy()
    counts[np.ix_(places, days)] += random.poisson((5 * np.sqrt(cells * mean) + 5) / cells, (len(places), len(days)))
    return counts


def one_run(scan: str, counts: np.ndarray, seed: int) -> tuple[bool, bool, bool]:
    """Whether the plain scan alarms, whether it warns, and whether the scan alarms when corrected for dispersion."""
    place, day = np.indices(counts.shape).reshape(2, -1)
    rows = pd.DataFrame({"region_id": place, "date": DAYS[day], "cases": counts.ravel()})
    run = {"nsim": 199, "early_stop": 12, "seed": seed, "n_cores": 1, "backend": "cpu", "progress": False}
    with warnings.catch_warnings(action="ignore"):
        plain = SCANS[scan](rows, **run)
        # The correction only lowers scores, so it cannot make an alarm.
        corrected = plain.pvalue < LEVEL and SCANS[scan](rows, **run, dispersion="estimate").pvalue < LEVEL
    return plain.pvalue < LEVEL, bool(plain.provenance.warnings), corrected


def shares(scan: str, mean: float, kind: str | None, n_runs: int) -> np.ndarray:
    """The share of runs with each of `one_run`'s outcomes. With no `kind`, counts are Poisson and have an outbreak."""
    random = np.random.default_rng([int(10 * mean), len(kind or "")])
    outcomes = []
    for seed in range(n_runs):
        counts = counts_of(kind or "Poisson", mean, random)
        outcomes.append(one_run(scan, counts if kind else with_outbreak(counts, scan, mean, random), seed))
    return np.mean(outcomes, axis=0)


def main(n_runs: int, scans: list[str]) -> None:
    print(f"| scan | counts | {' | '.join(KINDS)} | outbreak found | clean runs that warn |\n{'| --- ' * 8}|")
    with ProcessPoolExecutor() as pool:
        for scan, (name, mean) in product(scans, MEANS.items()):
            found = [pool.submit(shares, scan, mean, kind, n_runs) for kind in (*KINDS, None)]
            cells = [
                f"{100 * plain:.0f} \u2192 {100 * corrected:.0f}"
                for plain, _, corrected in (one.result() for one in found)
            ]
            warned = max(found[0].result()[1], found[-1].result()[1])
            print(f"| {scan} | {name} | {' | '.join(cells)} | {100 * warned:.0f} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400, sys.argv[2:] or list(SCANS))
