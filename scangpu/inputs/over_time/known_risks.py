"""Reads `known_risks`, the relative risks that the user knows for some places and periods."""

import numpy as np

from ...engine.memory import check_fits
from ...errors import InputError, first_few, warn
from ...tables import Table, match_ids
from .dated import DatedCounts
from .timeline import Timeline

_RISK_NAMES = "relative_risk", "risk", "factor", "rr"
_START_NAMES, _END_NAMES = ("start_date", "start"), ("end_date", "end")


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
    if len(rows):
        rows = rows[~is_all[named.codes[rows]]]
    if not len(rows):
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
    starts = _bounds(table, _START_NAMES, line, is_end=False)
    stops = _bounds(table, _END_NAMES, line, is_end=True)
    if table.has("date") and not any(map(table.has, _START_NAMES + _END_NAMES)):
        starts, stops = (_bounds(table, ("date", "date"), line, is_end) for is_end in (False, True))
    if len(bad := np.flatnonzero((factors < 0) | ~np.isfinite(factors))):
        rows = first_few(table.row_numbers(bad))
        raise InputError(f"known_risks has a relative_risk that is negative or infinite (row {rows}).")
    is_outside = (stops <= line.first) | (starts > line.last)
    if len(bad := np.flatnonzero((stops <= starts) & (starts != line.edges[0]) & (stops != line.edges[-1]))):
        rows = first_few(table.row_numbers(bad))
        raise InputError(f"known_risks has a period that ends before it starts (row {rows}).")
    if len(table) and is_outside.all():
        warn("No row of known_risks lies within the study period, so it has no effect. Check its dates.")
    check_fits(
        allowed, {("known risks", "the number of places, or take a longer time_step"): 8 * line.n_steps * n_regions}
    )
    risks, regions = np.ones((line.n_steps, n_regions)), _places_of_risks(table, ids)
    for row in np.flatnonzero(~is_outside):
        covered = np.diff(np.clip(line.edges, starts[row], stops[row])) / np.diff(line.edges)
        places = slice(None) if regions[row] < 0 else [regions[row]]
        risks[:, places] *= (1 + (factors[row] - 1) * covered)[::-1, None]
    return risks


def refuse_cases_without_risk(data: DatedCounts, risks: np.ndarray, rows: np.ndarray) -> None:
    if len(bad := np.flatnonzero(risks[data.steps_ago, data.region] == 0)):
        raise InputError(
            f"{data.cases[bad].sum():,} case(s) lie where known_risks has a risk of 0, which marks missing data (row "
            f"{first_few(np.unique(rows[bad]) + 1)}). Leave those rows out, or correct the risk's dates."
        )
