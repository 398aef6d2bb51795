"""Warns of doubtful first and last dates, of steps with no rows, and of misdated rows.

`expects_by_time` says that the null expects cases even in a step with no data, as a Poisson scan's does. `name` is the
option that sets the last day, such as `detect_date`.
"""

import math

import numpy as np
import pandas as pd

from ...errors import DataWarning, InputError, LastDateWarning, first_few, warn
from ...options.time import DAY
from .counts import DailyCounts
from .steps import Grid

# Where the usual step has this many cases or rows, chance leaves one step in 20,000 empty.
_BUSY_STEP = 10
_GAPS_TO_TELL = 10  # By chance, one gap in 20,000 is this many times as long as the mean gap.
_STEPS_COMPARED, _STEPS_BESIDE = 28, 8
_SPARSE_SHARE = 0.1  # In a sparse series, at least this share of the steps have no row.
_FEWEST_DATES = 4  # Fewer dates cannot show how often a series has cases.
_FEWEST_STEPS_OF_A_PANEL = 6  # A panel is a table with rows for every series in every step.
_BEYOND_CHANCE = math.log(10_000)


def _option(name: str, value: object) -> str:
    return f"{name}={str(value)!r} or --{name.replace('_', '-')} {value}"


def _first_stray(times: np.ndarray, rows: np.ndarray, may_be_thin: bool) -> int | None:
    """The position of the first of a few `times` that lie far beyond the series' end, or None.

    The `times` are distinct, and `rows` holds the number of rows at each. With `may_be_thin`, the last times also
    count as strays if they have far fewer rows than the rest.
    """
    gaps, rows_from_here = np.abs(np.diff(times)), np.cumsum(rows[::-1])[::-1]
    few = max(2, rows.sum() // 100, rows[-1] if len(times) > _FEWEST_DATES else 0)
    under_half = (rows.sum() - 1) // 2
    for first in np.flatnonzero(rows_from_here <= min(few, under_half)).tolist():
        earlier = gaps[: first - 1]
        mean, longest = (earlier.mean(), earlier.max()) if len(earlier) else (np.inf, np.inf)
        if gaps[first - 1] > max(_GAPS_TO_TELL * mean, 2 * longest):
            return first
        usual, own = rows[max(first - _STEPS_COMPARED, 0) : first], rows[first:].max()
        if may_be_thin and np.median(usual) >= _BUSY_STEP * own and usual.min() > 2 * own:
            return first
    return None


def _stray_rows(daily: DailyCounts, at_the_end: bool) -> np.ndarray | None:
    """Marks the entries that lie beyond one end of the series, or returns None.

    In a table that otherwise lists only cases, rows with no case are not strays. They say when it begins or ends.
    """
    position, times = pd.factorize(daily.times.firsts() * (1 if at_the_end else -1), sort=True)
    if (first := _first_stray(times, np.bincount(position), at_the_end)) is None:
        return None
    strays = position >= first
    return None if not daily.count[strays].any() and daily.count[~strays].all() else strays


def warn_of_stray_last_dates(daily: DailyCounts, name: str) -> bool:
    """Returns whether it warned."""
    if (late := _stray_rows(daily, at_the_end=True)) is None:
        return False
    usual_end = daily.date[~late].max()
    warn(
        f"{name} is taken as {daily.date.max()}, the last date, but only {late.sum():,} row(s) lie after {usual_end}: "
        f"{first_few(np.unique(daily.date[late])[::-1])} (row {daily.numbers(late)}). If a date is mistyped or the "
        f"day is incomplete, correct it, or give {_option(name, usual_end)}.",
        LastDateWarning,
    )
    return True


def warn_of_stray_first_dates(daily: DailyCounts, grid: Grid, first: int) -> None:
    """`first` is the first time of the study period."""
    has_few_cases = daily.count.sum() < 2 * _BUSY_STEP  # A few cases can have gaps of any length.
    if has_few_cases or (early := _stray_rows(daily, at_the_end=False)) is None:
        return
    usual_start = daily.times.shown(grid.firsts(daily.times.firsts()[~early].min()))
    if first < usual_start.astype(np.int64):
        warn(
            f"The study period starts on {daily.times.shown(first)}, but only {early.sum():,} row(s) lie before "
            f"{usual_start}: {first_few(np.unique(daily.date[early]))} (row {daily.numbers(early)}). The time between "
            "counts as having no case. If a date is mistyped, correct it, or give "
            f"{_option('start_date', usual_start)}."
        )


def _by_step(daily: DailyCounts, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The number of rows and the number of cases in each step."""
    time = daily.times.firsts()
    inside = (time >= edges[0]) & (time < edges[-1])
    step = np.searchsorted(edges, time[inside], "right") - 1
    return np.bincount(step, None, len(edges) - 1), np.bincount(step, daily.count[inside], len(edges) - 1)


def _sparse_rate(daily: DailyCounts, grid: Grid) -> float | None:
    """The share of steps that have rows, if an empty step is ordinary in this series. Otherwise None."""
    step, firsts = pd.factorize(grid.firsts(daily.times.firsts()), sort=True)
    n_steps = round((firsts[-1] - firsts[0]) / grid.step.days) + 1
    level = np.maximum(np.bincount(step), np.bincount(step, daily.count))
    has_gaps = len(firsts) <= (1 - _SPARSE_SHARE) * n_steps
    is_too_short_to_tell = len(firsts) < _FEWEST_DATES and level.max() <= 2
    return len(firsts) / n_steps if (has_gaps and np.median(level) < _BUSY_STEP) or is_too_short_to_tell else None


def warn_if_a_case_ends_the_period(daily: DailyCounts, grid: Grid, name: str, expects_by_time: bool = False) -> None:
    """Warns where a sparse series ends on its last case, because the user gave no last day.

    That causes no false alarms under a null that takes each step's total as given, but the last day may be long past.
    """
    rate = _sparse_rate(daily, grid) if daily.count[daily.date == daily.date.max()].any() else None
    if rate is None or rate == 1 or not (expects_by_time or len(np.unique(daily.date)) > _FEWEST_DATES):
        return
    harm = "A period that always ends on a case gives false alarms" if expects_by_time else "Later days are not scanned"
    warn(
        f"{name} is taken as {daily.date.max()}, the date of the last case, but {1 - rate:.0%} of the "
        f"{grid.step.noun}s have no row. {harm}. Give {name} or --{name.replace('_', '-')}: the last day for which "
        "the data are complete, even if it has no case.",
        LastDateWarning,
    )


def check_day_after_the_data(daily: DailyCounts, grid: Grid, last: int, name: str) -> None:
    """Checks a `last` day that lies after all the data.

    In a sparse series, that is a day with no case. A busy series is refused, since its data have more often not come.
    """
    shown, latest = daily.times.shown, int(daily.times.firsts().max())
    if (rate := _sparse_rate(daily, grid)) is None:
        raise outside_the_data(daily, last, name)
    if rate * (grid.firsts(last) - latest) / grid.step.days > _GAPS_TO_TELL:
        warn(
            f"{name} is {shown(last)}, but the data have no row after {shown(latest)}, which is a far longer gap than "
            "usual. That time counts as having no case. Check that the data are up to date.",
            LastDateWarning,
        )


def outside_the_data(daily: DailyCounts, time: int, name: str) -> InputError:
    return InputError(
        f"{name} {daily.times.shown(time)} is outside the data, which run from {daily.date.min()} to "
        f"{daily.date.max()}. Choose a day among them; if that day truly had no case, add a row for it with a count "
        "of 0."
    )


def warn_of_late_start(start: object, first: object) -> None:
    warn(
        f"The data start on {start}, after the baseline does ({first}). The days before count as "
        "having no case. Give earlier data, or shorten baseline_length."
    )


def _are_too_many_empty(level: np.ndarray) -> bool:
    """Whether far more steps are empty than chance allows, between the first and the last step with data."""
    filled = np.flatnonzero(level)
    if len(filled) < 2 or (mean := np.quantile(level[filled], 0.25) - 1) < 2:
        return False
    n_steps = filled[-1] - filled[0] + 1
    n_empty, by_chance = n_steps - len(filled), max(n_steps * math.exp(-mean), 1e-300)
    # This is the Poisson log likelihood ratio of the number of empty steps.
    return bool(n_empty > by_chance and n_empty * math.log(n_empty / by_chance) - n_empty + by_chance > _BEYOND_CHANCE)


def warn_of_empty_steps(daily: DailyCounts, edges: np.ndarray, noun: str, expects_by_time: bool = False) -> None:
    """Warns where empty steps look more like missing data, or a misread calendar, than like true zeros."""
    rows, cases = _by_step(daily, edges)
    level = np.maximum(rows, cases)
    if rows.all() or not (np.median(level) >= _BUSY_STEP or (expects_by_time and _are_too_many_empty(level))):
        return
    is_most = bool(3 * np.count_nonzero(rows) < 2 * len(rows))
    warn(
        f"{(rows == 0).sum()} {noun}(s) have no rows in an otherwise busy series: "
        f"{first_few(daily.times.shown(edges[:-1][rows == 0]))}. They count as having no case; check whether data are "
        "missing."
        + " If a date is mistyped, correct it. If the counts are by a longer step, give time_step."
        * is_most,
        DataWarning if rows[-1] else LastDateWarning,
    )


def warn_of_gaps(daily: DailyCounts, first_day: np.datetime64, last_day: np.datetime64) -> None:
    start = max(daily.date.min(), first_day)
    if start > first_day:
        warn_of_late_start(start, first_day)
    warn_of_empty_steps(daily, np.arange(start, last_day + 2).astype(np.int64), str(DAY))


def _is_far_below(own: float, others: np.ndarray) -> bool:
    """Whether `own` lies below all the `others` by more than chance allows, and by more than their range."""
    return bool(len(others) >= 3 and others.min() - own > max(np.ptp(others), 3 * math.sqrt(others.min())))


def warn_of_part_steps(daily: DailyCounts, grid: Grid, edges: np.ndarray, ends: tuple[bool, bool]) -> None:
    """Warns of a first or last week or month that seems incomplete. `ends` says which of the two to check."""
    level, shown = _by_step(daily, edges)[1] / np.diff(edges) * grid.step.days, daily.times.shown
    between = level[1:-1]
    for is_doubted, at, others, option, value in (
        (ends[0], 0, between[:_STEPS_BESIDE], "start_date", edges[1]),
        (ends[1], -1, between[-_STEPS_BESIDE:], "detect_date", edges[-2] - 1),
    ):
        if is_doubted and _is_far_below(level[at], others):
            warn(
                f"The {('first', 'last')[at]} {grid.step.noun}, from {shown(edges[:-1][at])}, has far fewer cases than "
                f"those {('after', 'before')[at]} it. If it is incomplete, the other steps can look like a cluster. "
                f"Leave it out with {_option(option, shown(value))}.",
                LastDateWarning if at else DataWarning,
            )


def warn_of_misdated_rows(daily: DailyCounts, grid: Grid, period: tuple[int, int]) -> None:
    """Warns of a mistyped date in a panel, which gives one step a row too many and another step a row too few."""
    step, series = grid.number(daily.times.firsts()), pd.factorize(daily.series)[0]
    steps, rows_by_step = np.unique(step, return_counts=True)
    first, last = steps[2 * rows_by_step > np.median(rows_by_step)][[0, -1]]
    shape, inside = (series.max() + 1, int(last - first) + 1), (step >= first) & (step <= last)
    if shape[1] < _FEWEST_STEPS_OF_A_PANEL or len(step) < 0.9 * shape[0] * shape[1] or (daily.count <= 1).all():
        return
    cell = series * shape[1] + np.clip(step - first, 0, shape[1] - 1)
    rows = np.bincount(cell[inside], None, shape[0] * shape[1])
    usual = np.median(rows)
    is_extra = (~inside | (rows[cell] > usual)) & (rows.reshape(shape).min(axis=1) < usual)[series]
    is_extra &= (step >= grid.number(period[0])) & (step <= grid.number(period[1]))
    for at_the_end in (False, True) if is_extra.any() else ():  # Strays have a warning of their own.
        if (strays := _stray_rows(daily, at_the_end)) is not None:
            is_extra &= ~strays
    if is_extra.any() and np.count_nonzero(rows != usual) + np.count_nonzero(~inside) <= max(2, rows.size // 25):
        warn(
            f"A series lacks a row for one {grid.step.noun}, and has one too many on "
            f"{first_few(np.unique(daily.date[is_extra]))} (row {daily.numbers(is_extra)}). If a date is mistyped, "
            "correct it."
        )
