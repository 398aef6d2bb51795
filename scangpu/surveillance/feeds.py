"""Daily counts as feeds publish them: a column for each day, running totals, and corrections."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, warn
from ..tables import Table
from ..tables.cells import folded
from ..tables.columns import without_negatives
from ..tables.dates import calendar_days
from ..tables.settings import reading_option, spelled

_LIKE_A_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}( 00:00:00)?|(19|20)\d{6}")
_LIKE_A_COUNT = re.compile(r"n|.*(counts?|cases|deaths|visits|total|freq|frequency|value)")
_DAYS_TO_TELL = 14  # chance leaves this many daily counts in rising order once in 87 billion
_PAIRS_TO_TELL = 15  # where this many are expected, there is none once in 3 million


class Reports(NamedTuple):
    """One entry for each count in a table."""

    row: np.ndarray
    date: np.ndarray
    cases: np.ndarray


def read_reports(table: Table, series: np.ndarray) -> Reports:
    """From `date` and `count`, or a column for each day. With no `count`, each row is one case.

    `series` numbers each row's location and node.
    """
    days = [] if table.has("date") else [name for name in table.frame if _LIKE_A_DATE.fullmatch(str(name).strip())]
    rows = np.arange(len(table))
    if len(days) > 1:
        dates = calendar_days(days, "The header's date")
        if len(np.unique(dates)) < len(dates):
            raise InputError(
                f"The cases table has several columns for {first_few(dates[pd.Index(dates).duplicated()])}."
            )
        counts = table.stacked(days, "count").counts(allow_negative=True)
        return Reports(np.tile(rows, len(days)), dates.repeat(len(rows)), counts)
    dates = table.column("date").dates()
    if table.has("count"):
        return Reports(rows, dates, table.column("count").counts(allow_negative=True))
    if reading_option("cumulative"):
        table.column("count")
    if alike := [name for name in table.frame.columns if _LIKE_A_COUNT.fullmatch(folded(name))]:
        warn(
            f"The cases table has no column 'count', so each row is taken as one case. "
            f"If {alike[0]!r} holds the counts, rename it, or give --columns count={alike[0]}."
        )
    elif _is_one_row_a_day(series, dates):
        warn(
            "The cases table has no column 'count', so each row is taken as one case. But no location has two rows "
            "on a day, as in a table of daily counts. If it is one, add its counts, or give --columns count=NAME."
        )
    return Reports(rows, dates, np.ones(len(rows), np.int64))


def _is_one_row_a_day(series: np.ndarray, dates: np.ndarray) -> bool:
    """No two rows share a series and a day, although among so many single cases some would."""
    cells = pd.DataFrame({"series": series, "date": dates})
    pairs_by_chance = len(cells) * (len(cells) - 1) / 2 / cells.nunique().prod()
    return pairs_by_chance >= _PAIRS_TO_TELL and not cells.duplicated().any()


def _warn_if_cumulative(reports: Reports) -> None:
    totals = np.bincount((reports.date - reports.date.min()).astype(np.int64), reports.cases)
    steps = np.diff(totals[totals > 0])
    if (steps > 0).sum() >= _DAYS_TO_TELL and (steps < 0).sum() <= (steps > 0).sum() // 50:
        warn(
            f"The counts rise over {(steps > 0).sum()} days and hardly ever fall, as running totals do. If they "
            "are, say so with --cumulative, or reading_options(cumulative=True)."
        )


def new_cases(reports: Reports, series: np.ndarray) -> Reports:
    """The cases of each day, none negative."""
    cumulative, negative = reading_option("cumulative"), reading_option("negative")
    if cumulative is None:
        _warn_if_cumulative(reports)
    if cumulative or negative == "subtract":
        entries = pd.DataFrame({"row": reports.row, "date": reports.date, "count": reports.cases})
        entries["series"] = series[reports.row]
        by_day = entries.groupby(["series", "date"], as_index=False).agg({"row": "first", "count": "sum"})
        if cumulative:
            by_day = _differences(by_day, len(entries))
        if negative == "subtract":
            by_day = _subtract_corrections(by_day)
        reports = Reports(
            by_day["row"].to_numpy(), by_day["date"].to_numpy("datetime64[D]"), by_day["count"].to_numpy(np.int64)
        )
    if negative is None and (fallen := reports.cases < 0).any():
        what = "step(s) of the running totals" if cumulative else "value(s)"
        examples = (
            f"{count} on {day} in row {row + 1}"
            for row, day, count in zip(*(part[fallen] for part in reports), strict=True)
        )
        raise InputError(
            f"count has {fallen.sum():,} negative {what}: {first_few(examples, 3)}. If they are corrections, take "
            f"them off the days before with {spelled('negative', 'subtract')}; 'zero' ignores them."
        )
    return reports._replace(cases=without_negatives(reports.cases, "count"))


def _differences(by_day: pd.DataFrame, n_entries: int) -> pd.DataFrame:
    if len(by_day) < n_entries:
        raise InputError(f"{n_entries - len(by_day):,} running total(s) repeat a location and day. Give each once.")
    steps = by_day["count"] - by_day.groupby("series")["count"].shift(fill_value=0)
    opening = by_day["date"] == by_day["date"].min()
    if opening.all():
        raise InputError("Running totals of a single day give no daily counts. Give earlier days too.")
    if backlog := int(steps[opening].sum()):
        warn(f"The running totals start at {backlog:,} case(s), whose days are unknown. They are left out.")
    return by_day.assign(count=steps)[~opening]


def _subtract_corrections(by_day: pd.DataFrame) -> pd.DataFrame:
    """No day's running total stays above a later one."""
    counts, series = by_day["count"], by_day["series"]
    if not (counts < 0).any():
        return by_day
    running = counts.groupby(series).cumsum()[::-1].groupby(series).cummin()[::-1]
    corrected = (running - running.groupby(series).shift(fill_value=0)).clip(lower=0)
    beyond = int(corrected.sum() - counts.sum())
    warn(
        f"{(counts < 0).sum():,} negative correction(s), of {-counts[counts < 0].sum():,} case(s) in all, are taken "
        "off the latest days before them." + f" {beyond:,} of those had no earlier case to come off." * bool(beyond)
    )
    return by_day.assign(count=corrected)
