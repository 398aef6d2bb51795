"""False alarms and power of threshold alerts and of the exact scan: `python -m benchmarks.alert_quality`."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from scangpu import (
    calibrate_thresholds,
    create_custom_dist_list,
    filter_clusters,
    find_clusters,
    spacetime_scan,
    st_injects,
)
from scangpu.alerts.thresholds import BUILT_IN
from scangpu.inputs.distances import DistanceList

from .workloads import required_folder

RADIUS_MILES, PERIOD_DAYS, OUTBREAK_DAYS, OUTBREAK_MILES = 25, 97, 3, 20
# Each series' share of Ohio's volume, and the sizes of its outbreaks.
SERIES = {"Ohio": (1, (20, 40, 80)), "sparse": (1 / 200, (3, 5, 8))}


def null_means(counts: pd.DataFrame) -> pd.Series:
    """Ohio's own totals by county and by day, with no interaction between the two."""
    grid = counts.pivot(index="location", columns="date", values="count").iloc[:, -PERIOD_DAYS:]
    means = np.outer(grid.sum(axis=1), grid.sum(axis=0)) / grid.to_numpy().sum()
    return pd.DataFrame(means, grid.index, grid.columns).stack().rename("count")


def flagged(cases: pd.DataFrame, distances: DistanceList, tables: dict, pvalue: float, seed: int) -> dict[str, set]:
    """The locations that each method alerts on."""
    found = {}
    for method, table in tables.items():
        beyond = "ignore" if method == "gsClusterDetect's" else "extend"
        result = find_clusters(cases, distances, None, table, distance_limit=RADIUS_MILES, beyond_table=beyond)
        found[method] = set(result.cluster_location_counts["location"])
    # Clusters are listed where p < alpha; the nudge makes that p <= pvalue, which is the tables' level.
    options = {"nsim": round(10 / pvalue) - 1, "alpha": pvalue * 1.001, "n_secondary": 0, "n_cores": 1}
    scan = spacetime_scan(
        cases, distances, distance_limit=RADIUS_MILES, seed=seed, backend="cpu", progress=False, **options
    )
    return found | {"exact scan": set().union(*filter_clusters(scan)["region_ids"])}


def measure(folder: Path, series: str, level: str, null_days: int, outbreaks: int) -> pd.DataFrame:
    places, peer = pd.read_csv(folder / "locations.csv"), pd.read_csv(folder / "spline_lookups.csv")
    distances = create_custom_dist_list(places, "location", "latitude", "longitude", RADIUS_MILES)
    (share, sizes), pvalue, random = SERIES[series], BUILT_IN[level], np.random.default_rng(1)
    means = (null_means(pd.read_csv(folder / "counts.csv", parse_dates=["date"])) * share).reset_index()

    def null_day() -> pd.DataFrame:
        return means.assign(count=random.poisson(means["count"]))

    calibrated = calibrate_thresholds(null_day(), distances, pvalue=pvalue, distance_limit=RADIUS_MILES, seed=1)
    tables = {"built-in": level, "calibrated": calibrated, "gsClusterDetect's": peer[peer["pval"] == pvalue]}
    alarms = [flagged(null_day(), distances, tables, pvalue, seed) for seed in range(null_days)]
    columns = {"false alarms": pd.DataFrame(alarms).map(bool).mean()}
    for size in sizes:
        hits = []
        for seed in range(outbreaks):
            outbreak = 1 + seed % 10, OUTBREAK_MILES, size, OUTBREAK_DAYS
            cases, added = st_injects(null_day(), distances, None, *outbreak, seed=seed)
            found = flagged(cases, distances, tables, pvalue, seed)
            hits.append({method: not found[method].isdisjoint(added["location"]) for method in found})
        columns[f"found, {size} cases"] = pd.DataFrame(hits).mean()
    return pd.DataFrame(columns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--level", choices=BUILT_IN, default="05")
    parser.add_argument("--null-days", type=int, default=400)
    parser.add_argument("--outbreaks", type=int, default=40, help="of each size")
    options = parser.parse_args()
    folder = required_folder() / "data" / "ohio"
    for series in SERIES:
        table = measure(folder, series, **vars(options))
        print(series, table.to_string(float_format="{:.1%}".format), sep="\n", flush=True)


if __name__ == "__main__":
    main()
