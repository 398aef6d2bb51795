"""What a scan over time adjusts for, and which adjustments can be combined."""

from typing import NamedTuple

import numpy as np

from ...engine.memory import check_fits
from ...errors import InputError, first_few, warn
from ...options import Adjusting, Course, Search
from ...tables import Table, match_ids
from ...typing import Dispersion, Trend
from .timeline import Timeline

_RISK_NAMES = "relative_risk", "risk", "factor", "rr"
_START_NAMES, _END_NAMES = ("start_date", "start"), ("end_date", "end")


class Adjustment(NamedTuple):
    """Saved results hold these fields in this order."""

    risks: np.ndarray | None = None  # the known relative risks, as [steps ago, region]
    trend: Trend | None = None
    keeps_places: bool = False  # whether the null takes each place's total as given
    dispersion: Dispersion | None = None

    @property
    def keeps_steps(self) -> bool:
        """Whether the null takes each step's total as given."""
        return self.trend == "stratified"

    @property
    def changes_the_null(self) -> bool:
        return self.risks is not None or self.trend is not None or self.keeps_places

    @property
    def in_words(self) -> list[str]:
        trend = f"a {self.trend} trend" if isinstance(self.trend, str) else f"a trend of {self.trend or 0:g}% a year"
        return [
            *["the known risks"] * (self.risks is not None),
            *["each step's total" if self.keeps_steps else trend] * (self.trend is not None),
            *["each place's usual level"] * self.keeps_places,
        ]


UNADJUSTED = Adjustment()


def refuse_what_has_no_meaning(
    asked: Adjusting, keeps_places: bool, course: Course, search: Search, has_strata: bool, is_permuted: bool
) -> None:
    given = {
        "trend": asked.trend is not None,
        "known_risks": asked.known_risks is not None,
        "adjust_for_places": keeps_places,
        "strata": has_strata,
        "day_of_week": course.day_of_week,
        "population": course.population is not None,
        "denominator": course.denominator is not None,
        "direction": search.direction != "high",
    }
    if asked.model == "binomial":
        given["trend"] &= asked.trend != "stratified"
        idle = given.keys() - {"denominator", "direction"}
        reason = (
            'model="binomial" takes its tests from denominator, and its one adjustment is trend="stratified", which '
            "also removes a weekly pattern"
        )
    elif asked.model == "uniform":
        idle, reason = set(given), 'model="uniform" seeks excesses against each place\'s own past, and nothing else'
    elif is_permuted:
        idle = {"trend", "known_risks", "adjust_for_places"}
        reason = (
            "A permutation scan already takes every total as given. These options need a population or a "
            'denominator, or in a temporal scan condition="node"'
        )
    else:
        return
    if names := [name for name in given if given[name] and name in idle]:
        raise InputError(f"{', '.join(names)} cannot be used here. {reason}.")


def _bounds(table: Table, names: tuple[str, str], line: Timeline, is_end: bool) -> np.ndarray:
    """Each row's first time, or with `is_end` the time after its last. A blank means that end of the study period."""
    bounds = np.full(len(table), line.edges[-1 if is_end else 0])
    if (name := next(filter(table.has, names), None)) is None or table.column(name).blanks().all():
        return bounds
    rows, has_integers = np.flatnonzero(~table.column(name).blanks()), line.step.unit == "integer"
    times = table.column(name).at(rows).times(has_integers)
    times = times if has_integers else times.with_years()
    if has_integers != (times.unit == "integer"):
        raise InputError(f"known_risks: write {name} as the cases' times are written.")
    bounds[rows] = times.lasts() + 1 if is_end else times.firsts()
    return bounds


def _places_of_risks(table: Table, ids: np.ndarray | None) -> np.ndarray:
    """Each row's region, or -1 for a row that applies to all regions."""
    regions = np.full(len(table), -1)
    if not table.has("location"):
        return regions
    named = table.column("location").ids(allow_missing=True)
    is_all = np.array(
        [str(name).strip().lower() == "all" and (ids is None or name not in ids) for name in named.values]
    )
    rows = np.flatnonzero(~table.column("location").blanks(is_text=True))
    if not len(rows := rows[~is_all[named.codes[rows]]] if len(rows) else rows):
        return regions
    if ids is None:
        raise InputError("known_risks names regions, but a temporal scan adds them up. Give risks by date alone.")
    used, codes = np.unique(named.codes[rows], return_inverse=True)
    found = match_ids(named.values[used], ids, "The region of known_risks")
    if (found < 0).any():
        raise InputError(
            f"known_risks names regions that the scan lacks: {first_few(named.values[used][found < 0])}. Correct them."
        )
    regions[rows] = found[codes]
    return regions


def _warn_of_unread_columns(table: Table) -> None:
    """A column of regions or dates under another name would make its risks hold everywhere, or always."""
    unread = table.frame.columns.difference(
        table.headers([*_RISK_NAMES, *_START_NAMES, *_END_NAMES, "location", "date"])
    )
    has_dates = table.has("date") or all(any(map(table.has, names)) for names in (_START_NAMES, _END_NAMES))
    if len(unread) and not (table.has("location") and has_dates):
        warn(
            f"known_risks has columns that are not read: {first_few(unread)}. Without region_id a risk holds for all "
            "regions, and without start_date and end_date for the whole period. Rename them if they hold those."
        )


def read_known_risks(table: Table, line: Timeline, ids: np.ndarray | None, allowed: int) -> np.ndarray:
    """Returns the relative risks as `[steps ago, region]`.

    A risk that covers part of a step counts by that share. Overlapping risks multiply.
    """
    _warn_of_unread_columns(table)
    n_regions = 1 if ids is None else len(ids)
    factors = table.column(next(filter(table.has, _RISK_NAMES), _RISK_NAMES[0])).numbers()
    starts = _bounds(table, _START_NAMES, line, False)
    stops = _bounds(table, _END_NAMES, line, True)
    if table.has("date") and not any(map(table.has, _START_NAMES + _END_NAMES)):
        starts, stops = (_bounds(table, ("date", "date"), line, is_end) for is_end in (False, True))
    if len(bad := np.flatnonzero((factors < 0) | ~np.isfinite(factors))):
        raise InputError(f"known_risks has a relative_risk that is negative or infinite (row {first_few(bad + 1)}).")
    is_outside = (stops <= line.first) | (starts > line.last)
    if len(bad := np.flatnonzero((stops <= starts) & (starts != line.edges[0]) & (stops != line.edges[-1]))):
        raise InputError(f"known_risks has a period that ends before it starts (row {first_few(bad + 1)}).")
    if len(table) and is_outside.all():
        warn("No row of known_risks lies within the study period, so it has no effect. Check its dates.")
    check_fits(
        allowed, {("known risks", "the number of places, or take a longer time_step"): 8 * line.n_steps * n_regions}
    )
    risks, regions = np.ones((line.n_steps, n_regions)), _places_of_risks(table, ids)
    for row in np.flatnonzero(~is_outside):
        covered = np.diff(np.clip(line.edges, starts[row], stops[row])) / np.diff(line.edges)
        risks[:, slice(None) if regions[row] < 0 else [regions[row]]] *= (1 + (factors[row] - 1) * covered)[::-1, None]
    return risks
