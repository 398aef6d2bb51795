"""Translates the settings of SaTScan's purely spatial, space-time and purely temporal scans."""

import math
import re
from collections.abc import Callable
from functools import partial

import pandas as pd

from ..engine.geometry import EARTH_RADIUS_KM, KM_PER_MILE
from ..errors import InputError, warn
from ..options.running import USUAL_EARLY_STOP
from ..results.listing import GINI_CAPS, Listing
from ..scans.iterative import iterative_scan
from ..scans.over_time import spacetime_scan, temporal_scan
from ..scans.spatial import circular_scan
from ..typing import SpatialOverlap, TimeStepLike
from .analysis import STANDARDISED_FOR, Analysis, Arguments, Plan
from .records import Records
from .satscan_files import STRATUM, DataFiles, covariates_of
from .satscan_settings import (
    BERNOULLI,
    EMAIL,
    EXPONENTIAL,
    MULTINOMIAL,
    NORMAL,
    OF_MARKS,
    ORDINAL,
    PERMUTATION,
    POISSON,
    STRATIFIED,
    UNIFORM,
    Kind,
    data_sets_of,
    refuse_unsupported,
)
from .satscan_zones import has_degrees
from .settings import Settings
from .times import DAY, GENERIC, MONTH, YEAR, StudyPeriod, frequency
from .wizard import Source

_SATSCAN_DIAMETER_KM = 2 * 6367
_UNITS = {YEAR: ("years", 365), MONTH: ("months", 28), DAY: ("days", 1)}  # each unit's name, and its fewest days
# The rules of overlap, in the order of the codes of CriteriaForReportingSecondaryClusters.
_OVERLAPS: tuple[SpatialOverlap, ...] = (
    "any",
    "either_center",
    "center_in_stronger",
    "center_in_weaker",
    "both_centers",
    "none",
)
# Each model's name in SaTScan, and its name in scangpu.
_MODELS = {
    POISSON: ("Poisson", "poisson"),
    BERNOULLI: ("Bernoulli", "binomial"),
    PERMUTATION: ("permutation", "poisson"),
    UNIFORM: ("uniform", "uniform"),
    ORDINAL: ("ordinal", "ordinal"),
    EXPONENTIAL: ("exponential", "exponential"),
    NORMAL: ("normal", "normal"),
    MULTINOMIAL: ("multinomial", "multinomial"),
}
_TRENDS = {3: "linear", STRATIFIED: "stratified", 5: "quadratic"}
_GIVEN_TREND = 2  # the code of TimeTrendAdjustmentType for a trend in percent a year
_WITHIN_RANGES = 2  # A code of IncludeClusters. Under code 1, a cluster must end with the study period.
_DATA_FILES = "CaseFile", "ControlFile", "PopulationFile", "CoordinatesFile", "GridFile", "LocationsNetworkFilename"
_PLACEHOLDER = re.compile(r"XXX\w+XXX|\$?\{+\w+\}+|<\w+>")  # a blank in a template, which a script fills in
_EARLY_TERMINATION, _GUMBEL = 2, 3  # codes of PValueReportType


def great_circle_km(satscan_km: float) -> float:
    """Converts SaTScan's radius, a straight line through its slightly smaller globe, to scangpu's, an arc."""
    return 2 * EARTH_RADIUS_KM * math.asin(min(satscan_km / _SATSCAN_DIAMETER_KM, 1))


def _radius(settings: Settings, kind: Kind, is_reported: bool = False) -> float | None:
    """The largest radius, in the scan's unit. With latitudes and longitudes, that is km, or miles over time."""
    suffix = "_Reported" * is_reported
    if not settings.switch(f"UseDistanceFromCenterOption{suffix}"):
        return None
    radius = settings.number(f"MaxSpatialSizeInDistanceFromCenter{suffix}", 1)
    if not has_degrees(settings) or kind.has_network:
        return radius
    return great_circle_km(radius) / (KM_PER_MILE if kind.has_times else 1)


def _of_all_sets(settings: Settings, files: DataFiles, read: Callable[[DataFiles], Arguments]) -> Arguments:
    """Calls `read` for each data set, and stacks the sets' tables with a column `data_set`."""
    suffixes = data_sets_of(settings)
    by_set = [read(files.of_set(suffix)) for suffix in suffixes]
    if len(by_set) == 1:
        return by_set[0]
    names = [settings.text(f"DataSet{suffix or 1}-Name", f"Data Set #{suffix or 1}") for suffix in suffixes]
    names = names if len(set(names)) == len(names) else [f"{name} ({at})" for at, name in enumerate(names, 1)]
    arguments = {name: value for own in by_set for name, value in own.items() if value is not None}
    for argument in arguments.keys() & {"data", "cases", "population", "denominator"}:
        tables = [own[argument].assign(data_set=name) for name, own in zip(names, by_set, strict=True)]
        arguments[argument] = pd.concat(tables, ignore_index=True).fillna({STRATUM: "none", "censored": 0})
        arguments[argument].attrs = {key: value for table in tables for key, value in table.attrs.items()}
    purpose = settings.whole("MultipleDataSetsPurposeType", 0)
    return arguments | {"data_set": "data_set", "combine": "adjustment" if purpose else "multivariate"}


def _weights_of(table: pd.DataFrame) -> Arguments:
    return {"weight": "weight"} if "weight" in table else {}


def _spatial_data(settings: Settings, kind: Kind) -> Arguments:
    files = DataFiles(settings, has_places=True)
    arguments = _of_all_sets(settings, files, partial(_spatial_set, kind)) | files.zones.arguments()
    # In this one case, SaTScan's replicates also score a zone of one individual.
    is_plain_normal = kind.model == NORMAL and not arguments.keys() & {"weight", "data_set"}
    return arguments | ({"single_individuals": True} if is_plain_normal else {})


def _spatial_set(kind: Kind, files: DataFiles) -> Arguments:
    cases = files.counts("CaseFile")
    if kind.model in OF_MARKS:
        rows = cases.frame[["location", "count"]].join(files.marks(cases, kind.model))
        return {"data": rows, "regions": files.locations} | _weights_of(rows)
    if kind.model == BERNOULLI:
        controls = files.counts("ControlFile")
        for records in cases, controls:
            records.refuse_extra("extra columns", "Remove them; if they are times, set PrecisionCaseTimes.")
        population = pd.concat([cases.frame, controls.frame]).groupby("location")["count"].sum()
    else:
        population = files.population_at_risk(cases)
    regions = files.locations.rename(columns={"location": "region_id"})
    for name, values in ("cases", cases.frame.groupby("location")["count"].sum()), ("population", population):
        regions[name] = values.reindex(regions["region_id"], fill_value=0).to_numpy(float)
    if kind.model == POISSON and covariates_of(cases).nunique() > 1:
        regions.attrs[STANDARDISED_FOR] = ["the covariates in the case and population files"]
    return {"data": regions}


def _step(settings: Settings) -> tuple[int, int]:
    """The unit of a time step, and its length in that unit."""
    precision = settings.whole("PrecisionCaseTimes", YEAR)
    unit = settings.whole("TimeAggregationUnits", precision)
    length = settings.whole("TimeAggregationLength", 1, least=1)
    if unit > precision or (unit == GENERIC) != (precision == GENERIC):
        raise settings.error("TimeAggregationUnits", f"does not suit PrecisionCaseTimes={precision}. Correct one.")
    return unit, length


def _longest(settings: Settings, period: StudyPeriod) -> int:
    """The longest window, in time steps."""
    (unit, length), size = _step(settings), settings.number("MaxTemporalSize", 50)
    in_units = size if settings.whole("MaxTemporalSizeInterpretation", 0) else period.length_in(unit) * size / 100
    if not length <= in_units + 1e-9 < period.length_in(unit):
        raise settings.error("MaxTemporalSize", "must be at least one time step, and less than the study period.")
    return int(in_units + 1e-9) // length


def period_and_cases(settings: Settings) -> tuple[StudyPeriod, int, Records]:
    """The study period, the longest window in steps, and all cases as written, even those outside the period."""
    period = DataFiles(settings, has_places=False).period
    return period, _longest(settings, period), Records(settings, "CaseFile", ["location", "count", "time"])


def _timed_data(settings: Settings, kind: Kind) -> Arguments:
    return _of_all_sets(settings, DataFiles(settings, kind.has_places), partial(_timed_set, settings, kind))


def _timed_set(settings: Settings, kind: Kind, files: DataFiles) -> Arguments:
    unit, length = _step(settings)
    cases, period, longest = files.counts("CaseFile"), files.period, _longest(settings, files.period)
    counts = files.dated_counts(cases, length * _UNITS.get(unit, ("", 1))[1], kind.model)
    first, last = period.times([period.first, period.last]).tolist()
    data = {"cases": counts, "detect_date": last, "strata": STRATUM if STRATUM in counts else None}
    data |= _weights_of(counts)
    if kind.is_prospective and (unit, length) == (DAY, 1):
        data |= {"baseline_length": period.n_days - longest, "max_test_window_days": longest}
    else:
        data |= {"start_date": first, "max_window": longest}
    if kind.model == POISSON and (kind.has_places or settings.has("PopulationFile")):
        data["population"] = files.population_by_date(cases)
    if kind.model == POISSON and settings.switch("UseAdjustmentsByRRFile"):
        data["known_risks"] = files.known_risks()
    if kind.model == BERNOULLI:
        data["denominator"] = files.trials(cases)
    if not kind.is_prospective and (included := settings.whole("IncludeClusters", 0)):
        has_ranges = included == _WITHIN_RANGES
        data["window_ends"] = period.range_in("IntervalEndRange") if has_ranges else (last, last)
        data["window_starts"] = period.range_in("IntervalStartRange") if has_ranges else None
    return data | ({"distance_matrix": files.locations} | files.zones.arguments() if kind.has_places else {})


def _options_on_time(settings: Settings, kind: Kind) -> Arguments:
    unit, length = _step(settings)
    step: TimeStepLike = length if unit == GENERIC else f"{length} {_UNITS[unit][0]}"
    settings.number("MaxTemporalSize", 50)  # This only checks the value. `_longest` uses it when the data are read.
    options = {
        "analysis": "prospective" if kind.is_prospective else "retrospective",
        "time_step": step,
        "min_window": math.ceil(settings.whole("MinimumTemporalClusterSize", 1, least=1) / length),
        "merge_first_step": True,
        "day_of_week": settings.switch("AdjustForWeeklyTrends"),
    }
    if options["day_of_week"] and kind.model == POISSON:
        warn(
            "AdjustForWeeklyTrends: scangpu gives each weekday its own rate, and SaTScan blends it with those of the "
            "days on either side. The stronger the weekly pattern, the more their results differ."
        )
    if kind.is_prospective and (how_often := settings.whole("ProspectiveFrequencyType", 0)):
        options["run_every"] = frequency(how_often - 1, settings.whole("ProspectiveFrequency", 1, least=1))
    return options


def _adjustments(settings: Settings, kind: Kind) -> Arguments:
    options: Arguments = {"model": _MODELS[kind.model][1]}
    trend = settings.whole("TimeTrendAdjustmentType", 0)
    if kind.model == PERMUTATION:
        return options
    if trend == _GIVEN_TREND:
        options["trend"] = f"{settings.text('TimeTrendPercentage', '0')}%"
    elif trend:
        options["trend"] = _TRENDS[trend]
    if trend == STRATIFIED and settings.whole("TimeStratifiedAdjLength", 1) > max(_step(settings)[1], 1):
        raise settings.error("TimeStratifiedAdjLength", "is longer than a time step, which is not supported.")
    if kind.model == POISSON and kind.has_places and settings.whole("SpatialAdjustmentType", 0):
        options["adjust_for_places"] = True
    return options


def _options_on_risk(settings: Settings, kind: Kind) -> Arguments:
    direction = "high" if kind.model == MULTINOMIAL else ("high", "low", "both")[settings.code("ScanAreas", 1) - 1]
    options: Arguments = {"direction": direction}
    if kind.model in OF_MARKS and kind.model != EXPONENTIAL:  # These models have no relative risk to limit.
        return options
    if direction != "low" and settings.switch("RiskLimitHighClusters"):
        options["min_relative_risk"] = max(settings.number("RiskThresholdHighClusters", 1), 1)
    if direction != "high" and settings.switch("RiskLimitLowClusters"):
        options["max_relative_risk"] = settings.number("RiskThresholdLowClusters", 1, most=1)
    return options


def _options_on_zones(settings: Settings, kind: Kind) -> Arguments:
    options: Arguments = {"max_pop_pct": settings.number("MaxSpatialSizeInPopulationAtRisk", 50, most=100) / 100}
    if kind.has_ellipses:
        shapes = settings.numbers("EllipseShapes", "1.5,2,3,4,5")
        angles = settings.numbers("EllipseAngles", "4,6,9,12,15")
        if len(shapes) != len(angles):
            raise settings.error("EllipseAngles", "must have a number for each of EllipseShapes.")
        options |= {
            "shape": "ellipse",
            "ellipse_shapes": shapes,
            "ellipse_angles": angles,
            "first_angle": 90,
            "penalty": settings.whole("NonCompactnessPenalty", 1) / 2,
        }
    return options


def _listing(settings: Settings, kind: Kind) -> Listing:
    listing = Listing(
        kind.has_times, from_centres=True, is_hierarchical=settings.switch("ReportHierarchicalClusters", True)
    )
    if kind.has_reported_cap:
        cap = settings.number("MaxSpatialSizeInPopulationAtRisk_Reported", 50, most=100) / 100
        listing = listing._replace(max_pop_pct=cap, max_radius=_radius(settings, kind, is_reported=True))
    if kind.has_gini and not kind.has_times:
        caps = tuple(cap / 100 for cap in settings.numbers("SpatialMaxima")) or GINI_CAPS
        listing = listing._replace(
            gini_caps=caps, gini_alpha=settings.number("GiniIndexClustersPValueCutOff", 0.05, most=1)
        )
    return listing


def _purely_spatial(settings: Settings, kind: Kind, analysis: Analysis) -> Plan:
    options = analysis.arguments | {
        "model": _MODELS[kind.model][1],
        "max_radius": _radius(settings, kind),
    }
    title, scan = f"SaTScan's purely spatial {_MODELS[kind.model][0]} scan", analysis.scan
    if settings.switch("IterativeScan"):
        if kind.has_reported_cap:
            raise settings.error("UseReportOnlySmallerClusters", "is not supported in an iterative scan. Set it to n.")
        title, scan = f"{title}, iterative", iterative_scan
        options |= {
            "remove": "population",
            "verbose": False,
            "max_iter": max(settings.whole("IterativeScanMaxIterations", 10), 1),
            "max_pvalue": settings.number("IterativeScanMaxPValue", 0.05, most=1),
        }
    return Plan(title, analysis._replace(scan=scan, arguments=options), partial(_spatial_data, settings, kind))


def _fewest_cases(settings: Settings, kind: Kind) -> int:
    """SaTScan ignores this setting for categories. The normal model always needs two individuals."""
    fewest = settings.whole("MinimumCasesInHighRateClusters", 2, least=1)
    return 1 if kind.model in (ORDINAL, MULTINOMIAL) or (kind.model == NORMAL and fewest == 2) else fewest


def _refuse(message: str) -> Arguments:
    raise InputError(message)


def translate(settings: Settings) -> Plan:
    """Also accepts a template, whose placeholders a script fills in. Its plan can be checked, but cannot run."""
    try:
        return _translate(settings)
    except InputError:
        given = {name: settings.text(name, "") for name in settings.named_like(".*")}
        if not (blanks := {name: value for name, value in given.items() if _PLACEHOLDER.fullmatch(value)}):
            raise
    settings.change(dict.fromkeys(blanks, ""))
    plan = _translate(settings)
    settings.change(blanks)
    shown = ", ".join(f"{name}={value}" for name, value in blanks.items())
    warn(message := f"{settings.path.name} is a template. Before it can run, fill in these placeholders: {shown}.")
    return plan._replace(read_data=partial(_refuse, message))


def _translate(settings: Settings) -> Plan:
    kind = Kind.of(settings)
    refuse_unsupported(settings, kind)
    for setting in _DATA_FILES:
        Source.of(settings, setting)  # This checks the import wizard's settings before any data are read.
    if emails := [name for name in EMAIL if settings.switch(name)]:
        warn(f"{settings.path.name} sets {', '.join(emails)}, but scangpu sends no email.")
    options = settings.run_options("MonteCarloReps", "NumberParallelProcesses", "RandomSeed", "RandomlyGenerateSeed")
    if settings.whole("PValueReportType", 0) == _EARLY_TERMINATION:
        options["early_stop"] = settings.whole("EarlyTerminationThreshold", USUAL_EARLY_STOP, least=1)
    if settings.whole("PValueReportType", 0) == _GUMBEL:
        options["pvalues"] = "gumbel"
    options |= _options_on_risk(settings, kind)
    if kind.has_times:
        options |= _options_on_time(settings, kind) | _adjustments(settings, kind)
    fewest, read_data = _fewest_cases(settings, kind), partial(_timed_data, settings, kind)
    if not kind.has_places:
        title = f"SaTScan's {options['analysis']} purely temporal {_MODELS[kind.model][0]} scan"
        analysis = Analysis(temporal_scan, options | {"min_cases": fewest}, listing=Listing(by_period=True))
        return Plan(title, analysis, read_data)
    options |= _options_on_zones(settings, kind)
    rule, listing = settings.whole("CriteriaForReportingSecondaryClusters", 0), _listing(settings, kind)
    if not kind.has_times:
        overlap: SpatialOverlap = "center" if rule == 1 else _OVERLAPS[rule]
        return _purely_spatial(
            settings, kind, Analysis(circular_scan, options | {"min_cases": fewest}, overlap, listing)
        )
    options |= {"distance_limit": _radius(settings, kind), "min_clust_cases": fewest}
    title = f"SaTScan's {options['analysis']} space-time {_MODELS[kind.model][0]} scan"
    return Plan(title, Analysis(spacetime_scan, options, _OVERLAPS[rule], listing), read_data)
