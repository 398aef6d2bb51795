"""Reads a denominator, which is each place's and step's own number of tests, visits or expected cases.

Denominators add up into longer steps, and are never weighted by days.
"""

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ...tables.settings import reading_option
from ...tables.time_columns import time_names
from ..columns import populations
from .exposure import Exposure, Frame
from .population_rows import Placed
from .settling import Settled


def _cell_name(placed: Placed) -> str:
    return "place and time" if placed.rows.table.has("location") else "time"


def _refuse_differing(placed: Placed, rows: pd.DataFrame, among: str, remedy: str) -> None:
    usual = rows.groupby("cell")["value"].transform("first")
    if (differs := ~np.isclose(rows["value"], usual, 1e-9, 0)).any():
        first = placed.rows.table.positions[rows["row"].to_numpy()[differs][0]]
        raise InputError(
            f"{placed.rows.people.name} differs between the {among} of one {_cell_name(placed)}, as in row "
            f"{first + 1}. {remedy}"
        )


def _warn_if_repeated(placed: Placed, rows: pd.DataFrame) -> None:
    """Warns where rows seem to repeat one figure, and adding them up differs from taking the figure once."""
    by_cell = rows.groupby(["cell", "node"])["value"].agg(["min", "max", "size"])
    if by_cell["size"].nunique() > 1 and (by_cell["min"] == by_cell["max"]).all():
        warn(
            f"{placed.rows.people.name} is the same in all rows of a {_cell_name(placed)}, and those rows are added "
            "up. If they repeat one figure for each cause, name the column of causes with --columns node_id=NAME, and "
            "it is taken once."
        )


def _once_for_each_cell(placed: Placed, time: np.ndarray, has_tree: bool) -> pd.DataFrame:
    """A table with the denominator of each region, stratum and time as `value`, and one of its rows as `row`."""
    table = placed.rows.table
    keys = pd.DataFrame({"region": placed.region, "stratum": placed.stratum, "time": time})
    rows = pd.DataFrame({"cell": keys.groupby(list(keys)).ngroup(), "row": keys.index})
    rows["node"] = table.column("node_id").ids(allow_missing=True).codes if table.has("node_id") else 0
    rows["value"] = populations(placed.rows.people, "poisson")
    rows = rows[placed.region >= 0].sort_values("value")  # Sorted values add up alike in any order of rows.
    if placed.rows.is_of_the_cases and not (table.has("count") and time_names(table)):
        remedy = "Where a table has no column of counts, each row must repeat it. Or give it in a table of its own."
        _refuse_differing(placed, rows, "rows", remedy)
        return rows.drop_duplicates("cell")
    if placed.rows.is_list_of_tests:
        return rows.groupby("cell", as_index=False).agg({"row": "first", "value": "sum"})
    if placed.rows.is_of_the_cases:
        _warn_if_repeated(placed, rows)
    sums = {"row": "first", "value": "sum"}
    rows = rows.groupby(["cell", "node"], as_index=False).agg(sums)
    if has_tree:
        _refuse_differing(placed, rows, "nodes", "One denominator serves every branch of the tree: repeat it for each.")
    elif (rows.groupby("cell")["value"].nunique() > 1).any():
        return rows.groupby("cell", as_index=False).agg(sums)
    return rows.drop_duplicates("cell")


def _steps_of_rows(placed: Placed, settled: Settled, frame: Frame) -> np.ndarray:
    """Each row's first time. Refuses rows that would have to be shared out among steps."""
    assert placed.times is not None
    grid, line = settled.grid_for(placed.times), settled.timeline
    first = grid.firsts(placed.times.firsts())
    last = grid.lasts(first)
    is_split = line.steps_ago(first) != line.steps_ago(last)
    is_split |= (frame.n_weekdays > 1) & (last > first)
    if (is_split := is_split & (last >= line.first) & (first <= line.last)).any():
        row = int(is_split.argmax())
        raise InputError(
            f"The denominator is by {grid.step}, and cannot be divided among shorter steps. Row "
            f"{placed.rows.table.positions[row] + 1} covers {line.shown(first[row])} to {line.shown(last[row])}, which "
            f"is not within one step of the scan, whose time_step is {line.step.name!r}. Give a time_step, start_date "
            "and detect_date that fit the denominator, or give it as population."
        )
    return first


def _warn_of_absent_rows(placed: Placed, settled: Settled, rows: np.ndarray) -> None:
    """A table that lists only the steps with cases has lost the denominator of the others."""
    line, table = settled.timeline, placed.rows.table
    n_series = len(np.unique(placed.stratum[rows] * len(placed.ids) + placed.region[rows]))
    n_absent = n_series * (len(settled.grid.edges(line.first, line.last)) - 1) - len(rows)
    cells = "pair(s) of place and time" if table.has("location") else "time step(s)"
    if n_absent > 0 and not (table.has("count") and (table.column("count").rough_numbers() == 0).any()):
        warn(
            f"The cases table holds the denominator, but has no row for {n_absent:,} {cells}. They "
            "count as having a denominator of 0. If they only had no case, add their rows with a count of 0, or give "
            "the denominator in a table of its own."
        )


def _warn_if_cumulative(name: str, cells: np.ndarray) -> None:
    totals = cells.sum(axis=(0, 1, 3))[::-1]
    if len(totals) > 2 and (np.diff(totals[totals > 0]) > 0).all():
        warn(
            f"{name} rises in every step ({first_few(totals.round(1), 3)}), as running totals do. The option "
            "cumulative applies to the cases alone: give each step's own denominator."
        )


def alike_in_every_step(by_region: np.ndarray, settled: Settled, frame: Frame, allowed: int) -> Exposure:
    """Gives each of the counts' own steps the same denominators. `by_region` is `[stratum, region]`."""
    line = settled.timeline
    starts = np.maximum(settled.grid.edges(line.first, line.last)[:-1], line.first)
    cells = frame.empty_cells(len(by_region), by_region.shape[1], allowed)
    np.add.at(np.moveaxis(cells, 0, 2), (frame.weekday(starts), line.steps_ago(starts)), by_region)
    return Exposure(cells.reshape(-1, *cells.shape[2:]), is_denominator=True)


def read_denominators(placed: Placed, settled: Settled, frame: Frame, has_tree: bool, allowed: int) -> Exposure:
    line = settled.timeline
    found = _once_for_each_cell(placed, 0 * placed.region if placed.times is None else placed.times.firsts(), has_tree)
    row, value = found["row"].to_numpy(), found["value"].to_numpy()
    if placed.times is None:
        by_region = np.zeros((placed.n_strata, len(placed.ids)))
        by_region[placed.stratum[row], placed.region[row]] = value
        return alike_in_every_step(by_region, settled, frame, allowed)
    time = _steps_of_rows(placed, settled, frame)[row]
    inside = (time >= line.first) & (time <= line.last)
    row, time = row[inside], time[inside]
    cells = frame.empty_cells(placed.n_strata, len(placed.ids), allowed)
    np.add.at(
        cells, (placed.stratum[row], frame.weekday(time), line.steps_ago(time), placed.region[row]), value[inside]
    )
    if placed.rows.is_of_the_cases and not placed.rows.is_list_of_tests:
        _warn_of_absent_rows(placed, settled, row)
    if reading_option("cumulative"):
        _warn_if_cumulative(placed.rows.people.name, cells)
    return Exposure(cells.reshape(-1, *cells.shape[2:]), is_denominator=True)
