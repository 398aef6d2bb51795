"""SaTScan's purely spatial Poisson and Bernoulli scans, and its prospective space-time permutation scan."""

import math
from datetime import date

import numpy as np
import pandas as pd

from ..engine.zones import EARTH_RADIUS_KM
from ..errors import warn
from ..scans.spacetime import spacetime_scan
from ..scans.spatial import circular_scan
from ..typing import SpatialOverlap
from .satscan_files import DataFiles
from .satscan_settings import ACCEPTED, EMAIL, PURELY_SPATIAL, SPACE_TIME
from .settings import Analysis, Settings

_SATSCAN_DIAMETER_KM = 2 * 6367
KM_PER_MILE = 1.609344


def great_circle_km(satscan_km: float) -> float:
    """SaTScan caps the straight line through its own, slightly smaller, globe; scangpu caps the arc."""
    return 2 * EARTH_RADIUS_KM * math.asin(min(satscan_km / _SATSCAN_DIAMETER_KM, 1))


def _radius(settings: Settings, files: DataFiles) -> float | None:
    if not settings.switch("UseDistanceFromCenterOption"):
        return None
    radius = settings.number("MaxSpatialSizeInDistanceFromCenter")
    return great_circle_km(radius) if files.spherical else radius


def _purely_spatial(settings: Settings, files: DataFiles) -> dict[str, object]:
    bernoulli, cases = settings.whole("ModelType") == 1, files.counts("CaseFile")
    if bernoulli:
        controls = files.counts("ControlFile")
        for records in cases, controls:
            records.refuse_extra("extra columns", "Remove them; if they are times, set PrecisionCaseTimes.")
        population = pd.concat([cases.frame, controls.frame]).groupby("location")["count"].sum()
    else:
        population = files.population_at_risk(cases)
    regions = files.locations.rename(columns={"location": "region_id"})
    for name, values in ("cases", cases.frame.groupby("location")["count"].sum()), ("population", population):
        regions[name] = values.reindex(regions["region_id"], fill_value=0).to_numpy(float)
    return {
        "data": regions,
        "model": "binomial" if bernoulli else "poisson",
        "max_radius": _radius(settings, files),
        "min_cases": settings.whole("MinimumCasesInHighRateClusters", 2, least=1),
    }


def _test_days(settings: Settings, n_days: int) -> int:
    if settings.whole("MaxTemporalSizeInterpretation", 0) == 1:
        days = math.floor(settings.number("MaxTemporalSize"))
    else:
        days = math.floor(n_days * settings.number("MaxTemporalSize", 50, most=100) / 100)
    if not 1 <= days < n_days:
        raise settings.error("MaxTemporalSize", f"is {days} of {n_days} days. Give at least one, and not all.")
    return days


def _planar_neighbours(locations: pd.DataFrame, radius: float | None) -> dict[str, pd.Series]:
    ids, points = pd.Index(locations["location"]), locations[["x", "y"]].to_numpy()
    reach = math.inf if radius is None else radius * (1 + 1e-6)  # the scan settles what is on the edge
    neighbours = {}
    for location, point in zip(ids, points, strict=True):
        distance = np.hypot(*(points - point).T)
        neighbours[location] = pd.Series(distance[distance <= reach], ids[distance <= reach])
    return neighbours


def _space_time(settings: Settings, files: DataFiles) -> dict[str, object]:
    cases, period, radius = files.counts("CaseFile"), files.period, _radius(settings, files)
    cases.refuse_extra("covariates", "scangpu's permutation scan adjusts only for weekdays. Remove them.")
    test_days = _test_days(settings, period.n_days)
    counts = cases.frame[["location", "count", "day"]]
    # The files leave out days with no case. Stating them tells the scan that the period has no gap.
    days = np.arange(period.first, period.last + 1)
    zeros = pd.DataFrame({"location": files.locations["location"][0], "count": 0, "day": days})
    counts = pd.concat([counts, zeros], ignore_index=True)
    counts["date"] = np.datetime64(date.min) + (counts.pop("day").to_numpy(np.int64) - 1)
    return {
        "cases": counts,
        "distance_matrix": files.locations if files.spherical else _planar_neighbours(files.locations, radius),
        "detect_date": date.fromordinal(period.last),
        "baseline_length": period.n_days - test_days,
        "max_test_window_days": test_days,
        "distance_limit": radius / KM_PER_MILE if radius and files.spherical else radius,
        "min_clust_cases": settings.whole("MinimumCasesInHighRateClusters", 2, least=1),
        "day_of_week": settings.switch("AdjustForWeeklyTrends"),
    }


def translate(settings: Settings) -> Analysis:
    space_time = settings.whole("AnalysisType") == 4
    settings.refuse_unsupported(SPACE_TIME if space_time else PURELY_SPATIAL, ACCEPTED)
    settings.text("ModelType")  # left out, it means Poisson, also in a space-time analysis
    if emails := [name for name in EMAIL if settings.switch(name)]:
        warn(f"{settings.path.name} sets {', '.join(emails)}, but scangpu sends no email.")
    arguments = settings.run_options("MonteCarloReps", "NumberParallelProcesses", "RandomSeed", "RandomlyGenerateSeed")
    arguments["max_pop_pct"] = settings.number("MaxSpatialSizeInPopulationAtRisk", 50, most=100) / 100
    arguments |= (_space_time if space_time else _purely_spatial)(settings, DataFiles(settings))
    overlap: SpatialOverlap = "center" if settings.whole("CriteriaForReportingSecondaryClusters", 0) == 1 else "any"
    return Analysis(spacetime_scan if space_time else circular_scan, arguments, overlap)
