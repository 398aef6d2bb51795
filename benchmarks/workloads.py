"""The workloads. Each has its input, its call, the peer's recorded time and the lead that scangpu aims for."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import scangpu as sg
from scangpu.engine.geometry import KM_PER_MILE
from scangpu.parameter_files.satscan import great_circle_km

Arguments = dict[str, Any]
NO_DATA = "SCANGPU_REFERENCE_DATA does not name the folder of reference data"
# This many nodes of the national tree have cases and differ from their children.
NATIONAL_DISTINCT_NODES = 9467


def reference_folder() -> Path | None:
    folder = os.environ.get("SCANGPU_REFERENCE_DATA")
    return Path(folder) if folder and Path(folder, "data").is_dir() else None


def required_folder() -> Path:
    """The folder of reference data. Without one, the script exits with a message."""
    if (folder := reference_folder()) is None:
        raise SystemExit(NO_DATA)
    return folder


def _read(name: str) -> pd.DataFrame:
    path = required_folder() / "data" / name
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    return pd.read_csv(path, dtype=dict.fromkeys(["region_id", "location", "node_id", "parent_id"], str))


def _city(name: str, population: str) -> Arguments:
    data, tree = _read(f"{name}/cases.csv"), _read(f"{name}/tree.csv")
    return {"data": data, "tree": tree, "population": population, "zone_rule": "treess"}


def _counties() -> pd.DataFrame:
    return _read("us/counties.csv")[["region_id", "population", "x", "y"]]


def _on_the_globe(regions: pd.DataFrame) -> pd.DataFrame:
    return regions.rename(columns={"x": "longitude", "y": "latitude"})


def _county_locations() -> pd.DataFrame:
    return _on_the_globe(_counties()).rename(columns={"region_id": "location"}).drop(columns="population")


def _by_county(cases: pd.Series) -> pd.DataFrame:
    counties = _counties()
    return counties.assign(cases=cases.reindex(counties["region_id"], fill_value=0).to_numpy())


def _one_leaf() -> Arguments:
    rows = _read("national/cases.parquet").query("node_id == 'R82.4'")
    return {"data": _by_county(rows.groupby("region_id")["cases"].sum()), "min_cases": 2}


def _covid_totals() -> Arguments:
    totals = _read("us/covid_daily.parquet").groupby("location")["count"].sum()
    return {"data": _on_the_globe(_by_county(totals)), "min_cases": 2}


def _missouri() -> Arguments:
    """Each leaf's cases in Missouri, against its cases in the whole country."""
    rows = _read("national/cases.parquet")
    rows = rows.assign(population=rows["cases"], cases=rows["cases"] * rows["region_id"].str.startswith("29"))
    data = rows.groupby("node_id", as_index=False)[["cases", "population"]].sum()
    return {"data": data, "tree": _read("national/tree.csv"), "min_cases": 2}


def _last_days(name: str, days: int, last: str) -> pd.DataFrame:
    counts = _read(name)
    counts["date"] = pd.to_datetime(counts["date"])
    return counts[counts["date"].isin(pd.date_range(end=last, periods=days))].reset_index(drop=True)


def _space_time(name: str, locations: pd.DataFrame, last: str, days: int, km: float) -> Arguments:
    return {
        "cases": _last_days(name, days, last),
        "distance_matrix": locations,
        "detect_date": last,
        "baseline_length": days - 7,
        "max_test_window_days": 7,
        "distance_limit": great_circle_km(km) / KM_PER_MILE,
    }


def _ohio() -> Arguments:
    return _space_time("ohio/counts.csv", _read("ohio/locations.csv"), "2025-02-05", 97, 40)


def _by_chance(n_days: int) -> Arguments:
    """Ohio's counties at about their usual daily counts, with no outbreak."""
    usual = _read("ohio/counts.csv").groupby("location")["count"].mean()
    counts = np.random.default_rng(1).poisson(usual.to_numpy()[:, None], (len(usual), n_days))
    dates = np.tile(pd.date_range(end="2025-02-05", periods=n_days), len(usual))
    cases = pd.DataFrame({"location": usual.index.repeat(n_days), "date": dates, "count": counts.ravel()})
    return {"cases": cases, "distance_matrix": _read("ohio/locations.csv"), "distance_limit": 40}


def _quiet_day() -> Arguments:
    return _by_chance(97)


def _long_period(n_days: int) -> Arguments:
    """A retrospective scan of `n_days`, with windows of up to half of them."""
    return _by_chance(n_days) | {"analysis": "retrospective"}


def _us_space_time() -> Arguments:
    return _space_time("us/covid_daily.parquet", _county_locations(), "2020-07-02", 30, 300)


def _us_year() -> Arguments:
    """Three million generated cases in a year, spread by population, with windows of up to half of it."""
    counties, random = _counties(), np.random.default_rng(1)
    counts = random.poisson(3e6 / 365 * counties[["population"]] / counties["population"].sum(), (len(counties), 365))
    dates = np.tile(pd.date_range(end="2025-02-05", periods=365), len(counties))
    cases = pd.DataFrame({"location": counties["region_id"].array.repeat(365), "date": dates, "count": counts.ravel()})
    return {"cases": cases, "distance_matrix": _county_locations(), "distance_limit": 60, "max_window": 182}


def _us_alerts() -> Arguments:
    """As in the recorded run, Connecticut is left out, and the distances are made beforehand."""
    cases, locations = (
        table[~table["location"].str.startswith("09")]
        for table in (_last_days("us/covid_daily.parquet", 97, "2020-07-02"), _county_locations())
    )
    return {
        "cases": cases,
        "distance_matrix": sg.create_custom_dist_list(locations, "location", "latitude", "longitude", 100),
        "detect_date": "2020-07-02",
        "spline_lookup": _read("ohio/spline_lookups.csv").query("pval == 0.01")[["observed", "spl_thresh"]],
        "distance_limit": 100,
        "beyond_table": "ignore",
    }


def _national() -> Arguments:
    return {"data": _read("national/cases.parquet"), "tree": _read("national/tree.csv"), "regions": _counties()}


def _national_both() -> Arguments:
    return _national() | {"direction": "both"}


def _ellipses() -> Arguments:
    """The ellipses lie on a plane, as SaTScan needs. SaTScan's first angle points east."""
    return _one_leaf() | {"shape": "ellipse", "first_angle": 90, "max_pop_pct": 0.1}


def _national_by_age() -> Arguments:
    data, regions = _read("national_by_age/cases.parquet"), _read("us/counties_by_age.csv")
    return {"data": data, "tree": _read("national/tree.csv"), "regions": regions, "strata": "age"}


def _national_by_week(has_population: bool) -> Arguments:
    """The national cases, each in one of 52 weeks at random."""
    rows, random = _read("national/cases.parquet"), np.random.default_rng(1)
    cases = rows.loc[rows.index.repeat(rows["cases"]), ["region_id", "node_id"]].reset_index(drop=True)
    cases["date"] = np.datetime64("2024-01-06") + 7 * random.integers(0, 52, len(cases))
    return {
        "cases": cases.rename(columns={"region_id": "location"}),
        "distance_matrix": _on_the_globe(_counties()).rename(columns={"region_id": "location"}),
        "tree": _read("national/tree.csv"),
        "population": "population" if has_population else None,
        "distance_limit": 200 / KM_PER_MILE,
        "max_window": 4,
    }


def _parameter_file(name: str) -> Arguments:
    return {"path": required_folder() / "parameter_files" / f"{name}.prm"}


def _random_points() -> Arguments:
    """25,000 random points. The cap on population keeps zones small, but there is no radius to find neighbours by."""
    random, n = np.random.default_rng(1), 25_000
    (x, y), population = random.random((2, n)), random.integers(500, 5000, n)
    data = {"region_id": range(n), "population": population, "cases": random.poisson(population / 1000), "x": x, "y": y}
    return {"data": pd.DataFrame(data), "max_pop_pct": 0.01}


def _tracts() -> Arguments:
    """100,000 generated cases, spread by population."""
    tracts = _on_the_globe(_read("us/tracts.parquet"))
    cases = np.random.default_rng(1).multinomial(100_000, tracts["population"] / tracts["population"].sum())
    return {"data": tracts.assign(cases=cases), "max_radius": 25}


def _tract_alerts() -> Arguments:
    """A million generated cases over 97 days, spread by population, at the default settings."""
    tracts, random = _on_the_globe(_read("us/tracts.parquet")), np.random.default_rng(1)
    rows = random.choice(len(tracts), 1_000_000, p=tracts["population"] / tracts["population"].sum())
    dates = np.datetime64("2024-01-01") + random.integers(0, 97, len(rows))
    dates[np.isin(rows, range(100)) & (random.random(len(rows)) < 0.2)] = dates.max()  # an outbreak
    locations = tracts[["region_id", "latitude", "longitude"]].rename(columns={"region_id": "location"})
    cases = pd.DataFrame({"location": locations["location"].array[rows], "date": dates, "count": 1})
    return {"cases": cases, "distance_matrix": locations, "max_memory": "2GB"}


@dataclass(frozen=True)
class Workload:
    scan: str  # the name of scangpu's function
    load: Callable[[], Arguments]
    peer: str | None = None
    recorded_seconds: float = 0  # the peer's processor time on one core of an AMD EPYC with AVX2
    target: int | None = None  # the least ratio of the peer's time to scangpu's
    recorded_answer: str | None = None  # the peer's result, under expected/ in the reference data
    nsim: int | None = 999  # None if nothing is simulated, and so there is no backend either
    # the peer's replicates, if not `nsim`. Its time is never scaled: part of it is fixed
    recorded_nsim: int | None = None
    long: bool = False  # run only on request, and once

    def run(self, arguments: Arguments, backend: str = "cpu", n_cores: int | None = 1, nsim: int | None = None) -> Any:
        """Makes the whole call, from the DataFrames that `load` returned."""
        if self.nsim is not None:
            options = {"nsim": nsim or self.nsim, "backend": backend, "n_cores": n_cores}
            arguments = arguments | options | {"seed": 1, "progress": False}
        return getattr(sg, self.scan)(**arguments)


WORKLOADS = {
    "rio": Workload("treespatial_scan", partial(_city, "rio", "live_births"), "treeSS", 103, 1000, "treess_rio"),
    "chicago": Workload(
        "treespatial_scan",
        partial(_city, "chicago", "pop_residential"),
        "treeSS",
        25,
        500,
        "treess_chicago",
        recorded_nsim=99,
    ),
    "london": Workload(
        "treespatial_scan", partial(_city, "london", "population"), "treeSS", 1.0, None, "treess_london"
    ),
    "one-leaf": Workload("circular_scan", _one_leaf, "SaTScan", 25, 55, "satscan_us_one_leaf"),
    "covid-totals": Workload("circular_scan", _covid_totals, "SaTScan", 68, 110, "satscan_us_covid_circular"),
    "missouri": Workload("tree_scan", _missouri, "TreeScan", 14.6, 10, "treescan_national_missouri", nsim=9999),
    "ohio": Workload("spacetime_scan", _ohio, "SaTScan", 6.4, 40, "satscan_ohio"),
    "us-spacetime": Workload("spacetime_scan", _us_space_time, "SaTScan", 110, 25, "satscan_us_covid_spacetime"),
    **{
        name.replace("_", "-"): Workload("run_parameter_file", partial(_parameter_file, name), peer, seconds, target)
        for name, peer, seconds, target in [
            ("covid_prospective", "SaTScan", 210, 50),
            ("ohio_retrospective", "SaTScan", 14.3, 20),
            ("visits_prospective", "TreeScan", 63.9, 20),
            ("city_daily", "SaTScan", 838, 590),
            ("ohio_year", "SaTScan", 131, 80),
            ("trend_stratified", "SaTScan", 746, 150),
        ]
    },
    "quiet-day": Workload("spacetime_scan", _quiet_day),
    "quiet-day-early-stop": Workload("spacetime_scan", lambda: _quiet_day() | {"early_stop": True}, nsim=99_999),
    "steps-300": Workload("spacetime_scan", partial(_long_period, 300)),
    "steps-3000": Workload("spacetime_scan", partial(_long_period, 3000), long=True),
    "us-year": Workload("spacetime_scan", _us_year, long=True),
    "us-alerts": Workload("find_clusters", _us_alerts, "gsClusterDetect", 22, 50, nsim=None),
    # No peer can run this. Its time is an estimate: SaTScan's for the one leaf, for each distinct node.
    "national": Workload(
        "treespatial_scan",
        _national,
        "SaTScan",
        25 * NATIONAL_DISTINCT_NODES,
        4000,
        "satscan_us_one_leaf",
        long=True,
    ),
    "national-both": Workload("treespatial_scan", _national_both, long=True),
    "national-by-age": Workload("treespatial_scan", _national_by_age, long=True),
    "national-by-week": Workload("spacetime_scan", partial(_national_by_week, True), long=True),
    "national-by-week-permuted": Workload("spacetime_scan", partial(_national_by_week, False), long=True),
    "ellipses": Workload("circular_scan", _ellipses, "SaTScan", 311, 25, long=True),
    "random-points": Workload("circular_scan", _random_points, long=True),
    "tracts": Workload("circular_scan", _tracts, long=True),
    "tract-alerts": Workload("find_clusters", _tract_alerts, nsim=None, long=True),
}
