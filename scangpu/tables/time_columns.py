"""Which of a table's columns hold its times: a date, a week's first or last day, or a year and a part of it."""

import re
from collections.abc import Hashable

import pandas as pd

from ..errors import warn
from .columns import Column
from .table import Table
from .times import Times, read_weeks
from .weeks import names_mmwr_weeks

_DATES = "date", "week_start", "week_start_date", "week_beginning", "week_end", "week_ending", "week_ending_date"
_YEARS = "year", "mmwr_year", "epi_year", "iso_year"
# The names for a part of a year, each with the format that joins the year and the part into one time.
_PARTS = dict.fromkeys(["week", "mmwr_week", "epi_week", "iso_week"], "{}-W{}") | {
    "month": "{}-{}",
    "quarter": "{}-Q{}",
}
_WEEKS_A_YEAR = 53
_LIKE_A_TIME = re.compile(
    r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}( 00:00:00)?|(19|20)\d{6}|\d{4}-?W\d\d|\d{4}[-/]\d\d|\d{4}[- ]?Q[1-4]"
)


def time_names(table: Table) -> list[str]:
    """The names of the columns of times: one name, or a year's and its part's. It is empty if there are no times."""
    if found := next(filter(table.has, _DATES), None):
        return [found]
    names = [next(filter(table.has, choices), None) for choices in (_YEARS, _PARTS)]
    return [] if None in names else list(map(str, names))


def time_headers(table: Table) -> list[Hashable]:
    """The headers that are days, weeks, months or quarters, if the table has a column for each time."""
    headers = [] if table.has("date") else [name for name in table.frame if _LIKE_A_TIME.fullmatch(str(name).strip())]
    return headers if len(headers) > 1 else []


def _of_year_and_part(table: Table, year: str, part: str) -> Times:
    years, parts = table.column(year).ids(), table.column(part).ids()
    codes, pairs = pd.factorize(years.codes * len(parts.values) + parts.codes)
    texts = [
        _PARTS[part].format(years.values[one], str(parts.values[other]).lstrip("QqWw"))
        for one, other in (divmod(pair, len(parts.values)) for pair in pairs.tolist())
    ]
    if part.endswith("week") and names_mmwr_weeks(table.header(part)):
        times = read_weeks(texts, f"{year} and {part}", None, "mmwr")
        return times._replace(values=times.values[codes])
    return Column(f"{year} and {part}", pd.Categorical.from_codes(codes, texts), rows=table.positions).times()


def _warn_if_years_are_added_up(table: Table, times: Times) -> None:
    if times.unit != "integer" or times.values.min() < 0 or times.values.max() > _WEEKS_A_YEAR:
        return
    year = next(filter(table.has, _YEARS), None)
    if year and table.frame[table.header(year)].nunique() > 1:
        warn(
            f"date holds numbers up to {times.values.max()}, and those of different years in {table.header(year)!r} "
            "are added up. To keep the years apart, call that column week, month or quarter in place of date, as in "
            "--columns week=NAME. If the numbers do not count within years, give time_step=1."
        )


def read_time_columns(table: Table, integers_are_meant: bool) -> Times:
    """One time for each row. Years come back as integers, as from `read_times`."""
    names = time_names(table) or ["date"]
    if len(names) == 2:
        return _of_year_and_part(table, *names)
    times = table.column(names[0]).times(integers_are_meant)
    if not integers_are_meant and len(table):
        _warn_if_years_are_added_up(table, times)
    return times
