"""Reads the population of a scan over time by location, and perhaps by stratum and date."""

import numpy as np
import pandas as pd

from ...engine.memory import check_fits
from ...tables.time_columns import time_names
from ..columns import populations
from ..strata import refuse_undeclared_strata, summed_over_finer_strata
from .exposure import Censuses
from .population_rows import Placed
from .settling import Settled
from .steps import Grid


def holding_grid(placed: Placed, settled: Settled) -> Grid | None:
    """The grid of days or weeks, if each row gives the population for a whole step. None if the rows are censuses."""
    if (times := placed.times) is None or len(distinct := np.unique(times.firsts())) < 2:
        return None
    grid, usual_gap = settled.grid_for(times), np.quantile(np.diff(distinct), 0.5, method="lower")
    if times.unit == "week":
        return grid
    steps = [settled.grid.step] if placed.rows.table.is_as_dated else [settled.grid.step, settled.timeline.step]
    is_dense = grid.step.unit != "month" and usual_gap <= grid.step.length
    return grid if is_dense and grid.step.length <= max(step.days for step in steps) else None


def read_censuses(placed: Placed, grid: Grid | None, allowed: int) -> Censuses:
    """Interpolates each region and stratum between its own dates. On a `grid`, a row is dated by its step's start."""
    rows, ids, region, stratum, labels, times = placed
    people, declared = populations(rows.people, "poisson"), [] if labels is None else list(labels)
    time = 0 * region if times is None else times.middles() if grid is None else grid.firsts(times.firsts())
    in_use, keys = [rows.people.name, "count", "year", *time_names(rows.table)], [region, stratum, time]
    if declared:
        people = summed_over_finer_strata(rows.table, people, keys, in_use + declared, rows.is_of_the_cases)
    refuse_undeclared_strata(rows.table, rows.people.name, people, ids, keys, declared, in_use)
    kept = region >= 0
    people, time, series = people[kept], time[kept], (stratum * len(ids) + region)[kept]
    if (pd.Series(people).groupby(series).transform("first") == people).all():
        time, grid = 0 * time, None  # No population changes, so one census is enough.
    dates = np.unique(time) if grid is None else grid.edges(int(time.min()), int(time.max()))[:-1]
    shape = placed.n_strata * len(ids), len(dates)
    check_fits(allowed, {("populations", "the number of their dates or strata"): 40 * shape[0] * shape[1]})
    table = np.full(shape, np.nan)
    table[series, np.searchsorted(dates, time)] = people
    table[np.isnan(table).all(axis=1)] = 0
    for row in np.flatnonzero(np.isnan(table).any(axis=1)).tolist():
        known = ~np.isnan(table[row])
        table[row] = np.interp(dates, dates[known], table[row, known])
    return Censuses(dates, np.ascontiguousarray(table.reshape(placed.n_strata, len(ids), -1).swapaxes(1, 2)))
