"""Warns of a population that looks like a count of tests or visits, and of counts that ignore a month's length."""

import numpy as np
import pandas as pd

from ...errors import warn
from .dated import DatedCounts
from .exposure import Censuses
from .settling import Settled

_QUARTER, _YEAR = 93, 366  # days
_LEAST_JUMP = 10  # Smaller changes are ignored, since a hamlet or a ward often gains or loses a few people.
_FEWEST_DATES = 4  # Fewer dates than this do not make a series.
# A change is suspect beyond these shares of the population. The first is for censuses at most a quarter apart.
_LARGE_CHANGE = 0.08, 0.25
_BRISK_CHANGE = 0.01, 0.1  # This is suspect only if it reverses a brisk change just before it.
_DEVIANCE_TO_TELL = 2.0
_USE_DENOMINATOR = (
    "If it counts tests, visits or expected cases, give it as denominator= or --denominator, which takes each "
    "figure as its step's own."
)


def _is_erratic(censuses: Censuses) -> np.ndarray:
    """Marks the changes between censuses that a real population would not make, as `[interval, region]`."""
    people, gap = censuses.people.sum(axis=0), np.diff(censuses.times)[:, None]
    change, level = np.diff(people, axis=0), np.maximum(people[:-1], people[1:])
    is_large = np.abs(change) > np.maximum(_LEAST_JUMP, np.where(gap <= _QUARTER, *_LARGE_CHANGE) * level)
    # A population rises or falls steadily, whereas visits go up and then down.
    is_brisk = np.abs(change) > np.maximum(_LEAST_JUMP, np.where(gap <= _QUARTER, *_BRISK_CHANGE) * level)
    is_large[1:] |= is_brisk[1:] & is_brisk[:-1] & (change[1:] * change[:-1] < 0)
    return is_large & (gap <= _YEAR) & (people[:-1] > 0) & (people[1:] > 0)


def warn_if_erratic(censuses: Censuses, ids: np.ndarray, settled: Settled, name: str) -> bool:
    """Returns whether it warned. `name` is the name of the population's column."""
    if len(censuses.times) < _FEWEST_DATES or not (is_erratic := _is_erratic(censuses)).any():
        return False
    people = censuses.people.sum(axis=0)
    census, region = divmod(int((is_erratic * np.abs(np.diff(people, axis=0))).argmax()), len(ids))
    before, after = settled.timeline.shown(censuses.times[census : census + 2])
    warn(
        f"{name} changes too fast for a census population{f' at {ids[region]}' * (len(ids) > 1)}: from "
        f"{people[census, region]:,.10g} on {before} to {people[census + 1, region]:,.10g} on {after}. A population "
        f"is interpolated between its dates and weighted by days, which can make a false cluster. {_USE_DENOMINATOR}"
    )
    return True


def _deviance(data: DatedCounts, cells: np.ndarray, by_place: bool) -> float:
    """How badly the cases fit `cells[stratum, steps ago, region]`."""
    totals = np.bincount(data.stratum, data.cases, len(cells))
    expected = np.tensordot(totals / np.maximum(cells.sum(axis=(1, 2)), 1e-300), cells, 1)
    expected = expected if by_place else expected.sum(axis=1, keepdims=True)
    observed = pd.Series(data.cases).groupby(data.steps_ago * expected.shape[1] + data.region * by_place).sum()
    with np.errstate(divide="ignore"):
        return float(2 * (observed * np.log(observed / expected.ravel()[observed.index])).sum())


def warn_if_months_count_alike(data: DatedCounts, censuses: Censuses, settled: Settled, name: str | None) -> None:
    """Warns if monthly or yearly counts fit equal weights far better than the scan's weights, which go by days.

    `name` is the name of the population's column, if there is one.
    """
    line = settled.timeline
    if settled.grid.step.unit != "month" or not len(data.cases):
        return
    edges = settled.grid.edges(line.first, line.last)
    latest = np.maximum(np.searchsorted(censuses.times, edges[1:]) - 1, 0)
    by_days = data.frame.person_time(censuses, None).cells
    by_steps = np.zeros_like(by_days)
    np.add.at(by_steps.swapaxes(0, 1), line.steps_ago(edges[:-1]), censuses.people.swapaxes(0, 1)[latest])
    fits = ((_deviance(data, by_days, by_place), _deviance(data, by_steps, by_place)) for by_place in (False, True))
    if not any(ours > max(3 * other, other + _DEVIANCE_TO_TELL) for ours, other in fits):
        return
    step = settled.grid.step
    remedy = f"To give each {step} the same weight, give denominator=1 or --denominator 1."
    warn(
        f"The scan expects cases in proportion to the days in each {step}, but the counts fit far better if each "
        f"{step} has the same weight. The mismatch can make a false cluster. "
        f"{remedy if name is None else f'Check {name}. {_USE_DENOMINATOR}'}"
    )
