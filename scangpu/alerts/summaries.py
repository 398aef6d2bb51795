"""Tables that show whether a series suits cluster detection."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..engine.memory import check_fits
from ..errors import InputError, first_few, warn
from ..inputs.distances.neighbourhoods import label_bytes, labels
from ..inputs.over_time.counts import load_daily_counts
from ..inputs.over_time.date_doubts import warn_of_gaps
from ..options import AlertPeriod, explained, listed
from ..options.terms import Viewing
from ..tables import Column, match_ids
from ..typing import DateLike, TableLike, Values
from .periods import Periods, days_from, resolve_detect_date

_MEAN_LABELS = tuple(f"Nr. Locs, daily mean {mean}" for mean in ("1 or less", "2", "3-5", "6-10", ">10"))


def _grid(
    data: TableLike,
    end_date: DateLike | None,
    locations: str | int | Values | None,
    *lengths: int,
    row_per_cell: bool = False,
) -> tuple[pd.DataFrame, np.ndarray]:
    """Returns the counts by location and day, zeros included, and the name of each day's period.

    Refuses counts that would not fit in memory. With `row_per_cell`, it also allows for the caller's table, which has a
    row for each location and day.
    """
    daily, (baseline, test, guard) = load_daily_counts(data), lengths
    periods = Periods.ending(resolve_detect_date(daily, end_date, "end_date"), baseline, test, guard)
    warn_of_gaps(daily, periods.first_day, periods.last_day)
    ids, days, row = daily.locations.values, days_from(periods.first_day, periods.last_day), None
    if locations is not None:
        wanted = Column("locations", listed(locations)).ids().values
        row = match_ids(wanted, ids, "locations")
        if (row < 0).all():
            raise InputError(f"None of locations ({first_few(wanted)}) is in the data, which have {first_few(ids)}.")
        if (row < 0).any():
            warn(f"locations: {first_few(wanted[row < 0])} have no rows, and count as having no case.")
        ids = np.where(row < 0, wanted, ids[row])
    per_cell = 150 + label_bytes(ids) if row_per_cell else 16
    size = len(days) * max(16 * len(daily.locations.values), per_cell * len(ids)) + 60 * len(daily.count)
    check_fits(None, {("counts by location and day", "baseline_length, test_length, guard or the locations"): size})
    counts = daily.grid(periods.first_day, periods.last_day)
    if row is not None:
        counts = counts[row]
        counts[row < 0] = 0
    period = np.repeat(["baseline", "guard", "test"], [int(baseline), int(guard), int(test)])
    return pd.DataFrame(counts, labels(ids), days, copy=False), period


def _classes(values: np.ndarray, breaks: Sequence[float], names: Sequence[str], arguments: str) -> pd.Categorical:
    """Puts the values into classes. Each class holds its upper break, and the first also holds its lower break."""
    try:
        classes = pd.cut(values, list(breaks), labels=listed(names), include_lowest=True)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{arguments} must be rising numbers, with one label for each interval between them: {error}"
        ) from error
    if classes.isna().any():
        raise InputError(
            f"{arguments} leave out the values {first_few(np.unique(values[classes.isna()]))}. Widen them."
        )
    return classes


@explained(Viewing)
def generate_summary_table(
    data: TableLike,
    end_date: DateLike | None = None,
    locations: str | int | Values | None = None,
    baseline_length: int = AlertPeriod.baseline_length,
    test_length: int = AlertPeriod.max_test_window_days,
    guard: int = AlertPeriod.guard_band,
    cut_vec: Sequence[float] = (0, 1.5, 2.5, 5.5, 10.5, math.inf),
    cut_labels: Sequence[str] = _MEAN_LABELS,
) -> pd.DataFrame:
    """Compare the baseline with the test days. A daily mean counts the days with no row.

    Arguments:
        cut_vec: the breaks between classes of the locations' daily means; a class holds its upper break
        cut_labels: the classes' names

    Returns:
        A table of each `statistic` in the `baseline` and the `test` days.
    """
    grid, period = _grid(data, end_date, locations, baseline_length, test_length, guard)
    columns = {}
    for name in "baseline", "test":
        counts = grid.to_numpy()[:, period == name]
        by_mean = _classes(counts.mean(axis=1), cut_vec, cut_labels, "cut_vec and cut_labels").value_counts()
        columns[name] = {
            "Nr. Dates": counts.shape[1],
            "Nr. Total Cases": counts.sum(),
            "Cases per Day": counts.sum() / counts.shape[1],
            "Nr. Locations with Cases": counts.any(axis=1).sum(),
            "Nr. Locations with no Case": (~counts.any(axis=1)).sum(),
            **by_mean.to_dict(),
        }
    return pd.DataFrame(columns).rename_axis("statistic").reset_index()


@explained(Viewing)
def generate_heatmap_data(
    data: TableLike,
    end_date: DateLike | None = None,
    locations: str | int | Values | None = None,
    baseline_length: int = AlertPeriod.baseline_length,
    test_length: int = AlertPeriod.max_test_window_days,
    guard: int = AlertPeriod.guard_band,
    break_points: Sequence[float] = (-1, 1, 4, 9, 19, math.inf),
    break_labels: Sequence[str] = ("0-1", "2-4", "5-9", "10-19", "20+"),
) -> pd.DataFrame:
    """Lay out daily counts for `generate_heatmap`.

    Arguments:
        break_points: the breaks between classes of counts; a class holds its upper break
        break_labels: the classes' names

    Returns:
        Every `location` and `date`, with its `count`, `period` and `count_class`.
    """
    grid, period = _grid(data, end_date, locations, baseline_length, test_length, guard, row_per_cell=True)
    counts = grid.to_numpy().ravel()
    return pd.DataFrame(
        {
            "location": grid.index.repeat(grid.shape[1]),
            "date": np.tile(grid.columns, len(grid)),
            "count": counts,
            "period": np.tile(period, len(grid)),
            "count_class": _classes(counts, break_points, break_labels, "break_points and break_labels"),
        }
    )


@explained(Viewing)
def generate_time_series_data(
    data: TableLike,
    end_date: DateLike | None = None,
    locations: str | int | Values | None = None,
    baseline_length: int = AlertPeriod.baseline_length,
    test_length: int = AlertPeriod.max_test_window_days,
    guard: int = AlertPeriod.guard_band,
) -> pd.DataFrame:
    """Add up daily counts for `generate_time_series_plot`.

    Returns:
        Every `date`, with its `count` over the locations and its `period`.
    """
    grid, period = _grid(data, end_date, locations, baseline_length, test_length, guard)
    return pd.DataFrame({"date": grid.columns, "count": grid.to_numpy().sum(axis=0), "period": period})
