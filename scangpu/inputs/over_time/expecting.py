"""Adds the population or the denominator to the counts of a scan over time. The expected cases follow from it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError, first_few
from ...tables import match_ids
from .census_doubts import warn_if_erratic, warn_if_months_count_alike
from .censuses import holding_grid, read_censuses
from .dated import DatedCounts, are_many
from .denominators import alike_in_every_step, read_denominators
from .exposure import Censuses
from .population_rows import Placed, PopulationRows, Role, regions_of_rows
from .settling import Settled


def with_one_number(
    data: DatedCounts, number: float, role: Role, ids: np.ndarray | None, settled: Settled, allowed: int
) -> DatedCounts:
    """Returns the data with `number` as the population or denominator of every location and stratum."""
    by_region = np.full((1 if data.labels is None else len(data.labels), 1 if ids is None else len(ids)), number)
    if role == "denominator":
        return replace(data, exposure=alike_in_every_step(by_region, settled, data.frame, allowed))
    censuses = Censuses(np.zeros(1, np.int64), by_region[:, None])
    if number:
        warn_if_months_count_alike(data, censuses, settled, None)
    return replace(data, censuses=censuses)


def _with_population(data: DatedCounts, placed: Placed, as_one: bool, settled: Settled, allowed: int) -> DatedCounts:
    grid, name = holding_grid(placed, settled), placed.rows.people.name
    by_location = read_censuses(placed, grid, allowed)
    censuses = by_location._replace(people=by_location.people.sum(axis=2, keepdims=True)) if as_one else by_location
    if grid is not None and len(censuses.times) > 1:
        return replace(data, exposure=data.frame.person_time(censuses, allowed, are_held=True))
    if are_many(censuses):
        # The cells are filled later, but are refused here if they cannot fit in memory.
        data.frame.empty_cells(len(censuses.people), censuses.people.shape[2], allowed)
    data = replace(data, censuses=censuses)
    if not warn_if_erratic(by_location, placed.ids, settled, name) and data.is_expected().all():
        warn_if_months_count_alike(data, censuses, settled, name)
    return data


def with_rows(
    data: DatedCounts,
    rows: PopulationRows,
    stratum: np.ndarray,
    ids: np.ndarray | None,
    settled: Settled,
    has_tree: bool,
    allowed: int,
    left_out: np.ndarray | None = None,
) -> DatedCounts:
    """Returns the data with the population or denominator in `rows`. `stratum` holds the stratum of each such row.

    With no `ids`, all locations are added up, except those that are `left_out`.
    """
    if ids is None:
        own_ids, region = rows.locations() or (np.array(["the series"], object), 0 * stratum)
        if left_out is not None and rows.locations() is not None:
            region = np.where(match_ids(own_ids, left_out, "location")[region] >= 0, -1, region)
    else:
        own_ids, region = ids, regions_of_rows(rows, ids)
    times = rows.times(settled.timeline.step.unit == "integer")
    if times is not None and times.unit == "day":
        times = times.moved(settled.stepping.moved)
    placed = Placed(rows, own_ids, region, stratum, data.labels, times)
    if rows.role == "population":
        return _with_population(data, placed, ids is None, settled, allowed)
    exposure = read_denominators(placed, settled, data.frame, has_tree, allowed)
    cells = exposure.cells.sum(axis=2, keepdims=True) if ids is None else exposure.cells
    return replace(data, exposure=exposure._replace(cells=cells))


def refuse_unexpected_cases(data: DatedCounts, role: Role, ids: np.ndarray | None, rows: np.ndarray) -> None:
    """Refuses cases that have no population or denominator. `rows` are the data's positions in the user's table."""
    if len(bad := np.flatnonzero(~data.is_expected())):
        places = "" if ids is None else f" at {first_few(pd.unique(ids[data.region[bad]]))}"
        raise InputError(
            f"{data.cases[bad].sum():,} case(s){places} have no {role} at their time"
            f"{' in their stratum' * (data.labels is not None)} (row {first_few(np.unique(rows[bad]) + 1)}). Add the "
            f"missing {role}, or correct those rows."
        )


def without_people_in(data: DatedCounts, is_dropped: np.ndarray) -> DatedCounts:
    """Sets the population or denominator of the dropped regions to 0, so that they expect no case."""
    censuses = data.censuses and data.censuses._replace(people=data.censuses.people * ~is_dropped)
    return replace(
        data,
        censuses=censuses,
        exposure=data.exposure and data.exposure._replace(cells=data.exposure.cells * ~is_dropped),
    )
