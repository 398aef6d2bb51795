"""Reads daily counts as feeds publish them: with a column for each day, as running totals, or with corrections."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ...tables import Table
from ...tables.columns import without_negatives
from ...tables.settings import reading_option, spelled
from ...tables.time_columns import read_time_columns, time_headers, time_names
from ...tables.times import Times, read_times
from ..case_rows import count_like_columns, never_repeats, wide_counts
from .layouts import place_headers
from .rebounds import Rebounds

_FEWEST_ROWS_OF_COUNTS = 5  # In a shorter list of cases, the dates may all differ by chance.
_DAYS_TO_TELL = 14  # Chance leaves this many daily counts in rising order once in 87 billion times.


class Reports(NamedTuple):
    """One entry for each count in a table."""

    row: np.ndarray
    date: np.ndarray
    cases: np.ndarray


def _with_finer_series(table: Table, series: np.ndarray, dates: np.ndarray | None) -> np.ndarray:
    """Splits the series by further columns of text, until no series has two rows for a date.

    Running totals that repeat a series and a date belong to strata that the scan adds up.
    """
    in_use = [*table.headers([*time_names(table), "count"]), *time_headers(table)]
    for name, cells in table.frame.items():
        if not pd.DataFrame({"series": series, "date": 0 if dates is None else dates}).duplicated().any():
            break
        if name not in in_use and cells.dtype.kind == "O":
            codes = pd.factorize(cells)[0] + 1
            series = pd.factorize(series * (codes.max() + 1) + codes)[0]
    return series


def read_reports(table: Table, series: np.ndarray, integers_are_meant: bool) -> tuple[Reports, Times, np.ndarray]:
    """Reads the columns `date` and `count`, or a column for each day. With no `count`, each row is one case.

    `series` numbers each row's location, node and stratum. It is returned split further if running totals need that.
    """
    rows, is_cumulative = np.arange(len(table)), reading_option("cumulative")
    if days := time_headers(table):
        times = read_times(days, "The header's date", integers_are_meant)
        if (repeats := pd.Index(times.values).duplicated()).any():
            raise InputError(f"The cases table has several columns for {first_few(times.values[repeats])}.")
        counts = wide_counts(table, days, allow_negative=True, blanks_are_zero=False).ravel()
        reports = Reports(np.tile(rows, len(days)), times.values.repeat(len(rows)), counts)
        return reports, times, _with_finer_series(table, series, None) if is_cumulative else series
    times = read_time_columns(table, integers_are_meant)
    if table.has("count") or is_cumulative:
        reports = Reports(rows, times.values, table.column("count").counts(allow_negative=True))
        return reports, times, _with_finer_series(table, series, times.values) if is_cumulative else series
    if alike := count_like_columns(table):
        warn(
            f"The cases table has no column 'count', so each row is taken as one case. "
            f"If {alike[0]!r} holds the counts, rename it, or give --columns count={alike[0]}."
        )
    elif headers := place_headers(table, "count") if len(table) >= _FEWEST_ROWS_OF_COUNTS else []:
        warn(
            "The cases table has no column 'count', so each row is taken as one case. But each date has one row, as "
            f"in a table with a column for each place ({first_few(headers, 3)}). If it is one, name the column to scan "
            "with --columns count=NAME, or scan them all with spacetime_scan."
        )
    elif never_repeats(series, times.values):
        warn(
            "The cases table has no column 'count', so each row is taken as one case. But no "
            f"{'location has two rows on a day' if table.has('location') else 'date has two rows'}, as in a table of "
            "daily counts. If the rows do hold counts, name their column with --columns count=NAME."
        )
    return Reports(rows, times.values, np.ones(len(rows), np.int64)), times, series


def _warn_if_cumulative(reports: Reports) -> None:
    totals = np.bincount(pd.factorize(reports.date.view(np.int64), sort=True)[0], reports.cases)
    steps = np.diff(totals[totals > 0])
    if (steps > 0).sum() >= _DAYS_TO_TELL and (steps < 0).sum() <= (steps > 0).sum() // 50:
        warn(
            f"The counts rise over {(steps > 0).sum()} days and hardly ever fall, as running totals do. If they "
            "are, say so with --cumulative, or reading_options(cumulative=True)."
        )


def new_cases(
    reports: Reports, series: np.ndarray, places: np.ndarray, positions: np.ndarray
) -> tuple[Reports, Rebounds | None]:
    """Returns each day's new cases, which are never negative, and the rebounds if any count was negative.

    `places` holds each row's location, and `positions` its position in the user's table.
    """
    cumulative, negative = reading_option("cumulative"), reading_option("negative")
    if cumulative is None:
        _warn_if_cumulative(reports)
    if cumulative or negative == "subtract":
        entries = pd.DataFrame({"row": reports.row, "date": reports.date, "count": reports.cases})
        entries["series"] = series[reports.row]
        by_day = entries.groupby(["series", "date"], as_index=False).agg({"row": "first", "count": "sum"})
        if cumulative:
            by_day = _differences(by_day, len(entries))
        reports = Reports(
            by_day["row"].to_numpy(), by_day["date"].to_numpy(reports.date.dtype), by_day["count"].to_numpy(np.int64)
        )
    if not (fallen := reports.cases < 0).any():
        return reports, None
    if negative is None:
        what = "step(s) of the running totals" if cumulative else "value(s)"
        examples = (
            f"{count} on {day} in row {positions[row] + 1}"
            for row, day, count in zip(*(part[fallen] for part in reports), strict=True)
        )
        raise InputError(
            f"count has {fallen.sum():,} negative {what}: {first_few(examples, 3)}. If they are corrections, subtract "
            f"them from the days before with {spelled('negative', 'subtract')}. To ignore them, give 'zero' instead."
        )
    rebounds = Rebounds.of(series[reports.row], reports.date, reports.cases)
    if negative == "subtract":
        cases = _subtract_corrections(reports, series, places)
    else:
        cases = without_negatives(reports.cases, "count")
    return reports._replace(cases=cases), rebounds._replace(cases=np.minimum(rebounds.cases, cases))


def _differences(by_day: pd.DataFrame, n_entries: int) -> pd.DataFrame:
    if len(by_day) < n_entries:
        raise InputError(
            f"{n_entries - len(by_day):,} running total(s) repeat a day of their series. Give one total for each day."
        )
    steps = by_day["count"] - by_day.groupby("series")["count"].shift(fill_value=0)
    opening = by_day["date"] == by_day["date"].min()
    if opening.all():
        raise InputError("Running totals of a single day give no daily counts. Give earlier days too.")
    if backlog := int(steps[opening].sum()):
        warn(
            f"The running totals start at {backlog:,} case(s). The dates of those cases are unknown, so they are left "
            "out."
        )
    return by_day.assign(count=steps)[~opening]


def _subtract_corrections(by_day: Reports, series: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Lowers the counts until no running total lies above a later one. Each series' days must be in order."""
    counts, own = pd.Series(by_day.cases), pd.Series(series[by_day.row])
    running = counts.groupby(own).cumsum()[::-1].groupby(own).cummin()[::-1]
    corrected = (running - running.groupby(own).shift(fill_value=0)).clip(lower=0)
    beyond, largest = int(corrected.sum() - counts.sum()), by_day.cases.argmin()
    place = f" at {places[by_day.row[largest]]}" * bool((places != places[0]).any())
    warn(
        f"{(counts < 0).sum():,} negative correction(s), of {-counts[counts < 0].sum():,} case(s) in all, are taken "
        f"off the latest days before them; the largest is {by_day.cases[largest]:,}{place} on {by_day.date[largest]}."
        + f" {beyond:,} of those had no earlier case to be subtracted from."
        * bool(beyond)
    )
    return corrected.to_numpy(np.int64)
