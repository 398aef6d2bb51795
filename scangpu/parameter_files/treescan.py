"""Translates the settings of TreeScan's tree-only, tree-temporal and purely temporal scans."""

from contextlib import suppress
from fractions import Fraction
from functools import partial

import pandas as pd

from ..errors import warn
from ..options.running import USUAL_EARLY_STOP
from ..scans.over_time import temporal_scan
from ..scans.tree import tree_scan
from .analysis import Analysis, Arguments, Plan
from .records import Records
from .settings import Settings
from .times import DAY, GENERIC, MONTH, YEAR, StudyPeriod, frequency, two_times
from .treescan_files import nodes_not_evaluated, read_counts, read_tree, records_of
from .treescan_settings import BERNOULLI, NODE_AND_TIME, TIME_ONLY, TOTAL, TREE_ONLY, Kind, refuse_unsupported
from .wizard import Source

_PRECISIONS = {1: GENERIC, 2: YEAR, 3: MONTH, 4: DAY}
_RANGE = "data-time-range"
_STEPS = {GENERIC: 1, YEAR: "year", MONTH: "month", DAY: "day"}


def _is_before_2(settings: Settings) -> bool:
    """Versions before 2 had only generic times, and always restricted the windows to their ranges."""
    return settings.version("parameters-version") < (2,)


def _precision(settings: Settings) -> int:
    return GENERIC if _is_before_2(settings) else _PRECISIONS[settings.whole("date-precision", 1)]


def _probability(settings: Settings) -> float:
    with suppress(ValueError, ZeroDivisionError):
        if 0 < (chance := Fraction(settings.text("event-probability", "1/2").replace(" ", ""))) < 1:
            return float(chance)
    raise settings.error("event-probability", "must be between 0 and 1, as 1/3 or 0.25.")


def _tree_data(settings: Settings, kind: Kind) -> Arguments:
    tree = read_tree(settings)
    if kind.model != BERNOULLI:
        rows = read_counts(settings, "count-filename", tree, "cases", "population").frame
    elif settings.has("control-filename"):
        cases = read_counts(settings, "count-filename", tree, "cases").frame
        rows = pd.concat([cases, read_counts(settings, "control-filename", tree, "controls").frame]).fillna(0)
    else:
        rows = read_counts(settings, "count-filename", tree, "cases", "controls").frame
    if kind.model == BERNOULLI:
        rows["population"] = rows["cases"] + rows.pop("controls")
    return {"data": rows.reset_index(drop=True), "tree": tree, "skip_nodes": nodes_not_evaluated(settings, tree)}


def period_and_cases(settings: Settings) -> tuple[StudyPeriod, int, Records]:
    """The study period, the longest window in steps, and all cases as written, even those outside the period."""
    nodes = ["node_id"] * (Kind.of(settings).scan != TIME_ONLY)
    return *_period(settings), records_of(settings, "count-filename", *nodes, "count", "time")


def _period(settings: Settings) -> tuple[StudyPeriod, int]:
    """The study period, and the longest window in steps."""
    start, end = two_times(settings, _RANGE)
    period = StudyPeriod(settings, _precision(settings), (_RANGE, start), (_RANGE, end))
    longest = settings.whole("maximum-window-fixed", 1, least=1)
    if not settings.whole("maximum-window-type", 0):
        n_steps = round(period.length_in(period.precision))
        longest = max(int(n_steps * settings.number("maximum-window-percentage", 50) / 100 + 1e-9), 1)
    return period, longest


def _timed_data(settings: Settings, kind: Kind) -> Arguments:
    tree = None if kind.scan == TIME_ONLY else read_tree(settings)
    period, longest = _period(settings)
    records = read_counts(settings, "count-filename", tree, "count", "time")
    check = "relaxed-study-data-period-checking"
    inside = period.dated(records, "date-precision")
    records.keep(inside, "time", f"times outside {_RANGE}", f"{check}=y", settings.switch(check))
    first, last = period.times([period.first, period.last]).tolist()
    data = {
        "cases": period.padded(records.frame.drop(columns="time")),
        "start_date": first,
        "detect_date": last,
        "max_window": longest,
    }
    if not settings.switch("prospective-analysis") and settings.switch(
        "restricted-window-range", _is_before_2(settings)
    ):
        data |= {
            "window_starts": period.range_in("window-start-range"),
            "window_ends": period.range_in("window-end-range"),
        }
    if period.precision in (MONTH, YEAR) and kind.condition != NODE_AND_TIME:
        warn("TreeScan treats all months, and all years, as equally long. scangpu weighs them by their days.")
    return data if tree is None else data | {"tree": tree, "skip_nodes": nodes_not_evaluated(settings, tree)}


def _options_on_time(settings: Settings, kind: Kind) -> Arguments:
    is_prospective, has_dates = settings.switch("prospective-analysis"), _precision(settings) != GENERIC
    # These two lines only check the values. `_period` uses them when the data are read.
    settings.whole("maximum-window-fixed", 1)
    settings.number("maximum-window-percentage", 50, most=100)
    options = {
        "analysis": "prospective" if is_prospective else "retrospective",
        "condition": "node_and_time" if kind.condition == NODE_AND_TIME else "node",
        "time_step": _STEPS[_precision(settings)],
        "min_window": settings.whole("minimum-window-fixed", 2, least=1),
        "day_of_week": settings.switch("perform-day-of-week-adjustments"),
    }
    if settings.switch("apply-risk-window-restriction", settings.version("parameters-version") >= (1, 4)):
        options["risk_window_pct"] = settings.number("risk-window-percentage", 20, most=100) / 100 or None
    if options["day_of_week"] and kind.scan != TIME_ONLY and kind.condition != NODE_AND_TIME:
        warn(
            "perform-day-of-week-adjustments: scangpu gives each node its own weekly pattern, and TreeScan gives all "
            "nodes one, with another score. Their results differ, unless the file conditions on node and time."
        )
    if is_prospective and has_dates:
        how_often = settings.whole("prospective-frequency-type", 0), settings.whole("prospective-frequency", 1, least=1)
        options["run_every"] = frequency(*how_often)
    return options


def translate(settings: Settings) -> Plan:
    kind = Kind.of(settings)
    refuse_unsupported(settings, kind)
    for setting in "tree-filename", "count-filename", "control-filename", "not-evaluated-nodes-file":
        Source.of(settings, setting)  # This checks the import wizard's settings before any data are read.
    options = settings.run_options(
        "monte-carlo-replications", "parallel-processes", "randomization-seed", "random-randomization-seed"
    )
    if settings.whole("pvalue-report-type", 0):
        options["early_stop"] = settings.whole("early-termination-threshold", USUAL_EARLY_STOP, least=1)
    options["min_cases"] = settings.whole("minimum-node-cases", 2, least=1)
    options["direction"] = ("high", "low", "both")[settings.whole("scan-rate-type", 0)]
    if kind.scan != TIME_ONLY and settings.switch("restrict-tree-levels"):
        options["skip_levels"] = settings.numbers("excluded-tree-levels")
    if kind.scan == TREE_ONLY:
        options |= {
            "model": "binomial" if kind.model == BERNOULLI else "poisson",
            "conditional": kind.condition == TOTAL,
        }
        if kind.model == BERNOULLI and kind.condition != TOTAL:
            options |= {"probability": _probability(settings), "self_control": settings.switch("self-control-design")}
        model = "Bernoulli" if kind.model == BERNOULLI else "Poisson"
        title = f"TreeScan's {'un' * (kind.condition != TOTAL)}conditional {model} tree scan"
        return Plan(title, Analysis(tree_scan, options), partial(_tree_data, settings, kind))
    options |= _options_on_time(settings, kind)
    title = f"TreeScan's {options['analysis']} {'temporal' if kind.scan == TIME_ONLY else 'tree-temporal'} scan"
    return Plan(title, Analysis(temporal_scan, options), partial(_timed_data, settings, kind))
