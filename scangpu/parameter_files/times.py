"""Reads the two programs' times as day numbers (`date.toordinal`), and holds the study period."""

import calendar
import re
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..tables.table import AS_DATED
from .records import Records
from .settings import Settings
from .wizard import UNSPECIFIED

NO_TIMES, YEAR, MONTH, DAY, GENERIC = range(5)  # SaTScan's codes for the precision of times
_FORMS = "Write years, months or days as 2010, 2010/06 or 2010/06/26, or with the month first."


class Span(NamedTuple):
    """The days that a year, month or day covers."""

    first: int
    last: int
    census: int  # the day to which a population with this time refers
    precision: int


def _span(text: str, generic: bool, years: range | None = None) -> Span | None:
    """Reads one time, or returns None. A two-digit year gets the century that is nearest to the study's `years`."""
    if generic:
        return Span(int(text), int(text), int(text), GENERIC) if re.fullmatch(r"[-+]?[0-9]{1,7}", text) else None
    if not (match := re.fullmatch(r"([0-9]{1,4}([-/.*][0-9]{1,4}){0,2})([ T][0-9]{1,2}:.*)?", text)):
        return None
    parts = re.split("[-/.*]", match[1])
    if len(parts[-1]) == 4:
        parts.insert(0, parts.pop())
    year, *rest = map(int, parts)
    if len(parts[0]) != 4:
        if len(parts[0]) > 2 or years is None or len(years) > 100:
            return None
        centuries = {edge // 100 * 100 for edge in (years[0], years[-1])}
        year = min((century + year for century in centuries), key=lambda one: abs(2 * one - years[0] - years[-1]))
    try:
        if len(rest) == 2:
            days = [date(year, rest[0], rest[1])] * 3
        elif rest:
            days = [date(year, rest[0], day) for day in (1, calendar.monthrange(year, rest[0])[1], 15)]
        else:
            days = [date(year, 1, 1), date(year, 12, 31), date(year, 7, 1)]
    except ValueError:
        return None
    return Span(days[0].toordinal(), days[1].toordinal(), days[2].toordinal(), len(parts))


class StudyPeriod:
    def __init__(self, settings: Settings, precision: int, start: tuple[str, str], end: tuple[str, str]) -> None:
        """`start` and `end` each hold the name of a setting and the time that it gives."""
        self._settings, self.precision = settings, precision
        self.first, self.last = self._bound(*start).first, self._bound(*end).last
        if self.last < self.first:
            raise settings.error(end[0], "ends the study period before it starts. Correct it.")
        self.n_days = self.last - self.first + 1

    def _bound(self, name: str, text: str) -> Span:
        span = _span(text.strip(), self.precision == GENERIC)
        if span is None:
            raise self._settings.error(name, f"is not a time. {self._forms}")
        return span

    @property
    def _forms(self) -> str:
        return "Generic times are whole numbers." if self.precision == GENERIC else _FORMS

    def length_in(self, unit: int) -> float:
        """The period's length in years or months. For any other `unit`, it is in days or generic units."""
        if unit not in (YEAR, MONTH):
            return self.n_days
        first, after = date.fromordinal(self.first), date.fromordinal(min(self.last + 1, date.max.toordinal()))
        months = 12 * (after.year - first.year) + after.month - first.month + (after.day - first.day) / 31
        return months / 12 if unit == YEAR else months

    def times(self, days: np.ndarray | list[int]) -> np.ndarray:
        """Converts day numbers to the dates, or the integer times, that the scans take."""
        days = np.asarray(days, np.int64)
        return days if self.precision == GENERIC else np.datetime64(date.min) + (days - 1)

    def range_in(self, name: str) -> tuple[object, object]:
        """The first and last time of a setting such as `1,14` or `[1,14]`."""
        first, last = two_times(self._settings, name)
        return tuple(self.times([self._bound(name, first).first, self._bound(name, last).last]).tolist())

    def spans(self, records: Records) -> pd.DataFrame:
        """The `Span` of each row's time."""
        generic, (codes, texts) = self.precision == GENERIC, pd.factorize(records.frame["time"])
        years = None if generic else range(date.fromordinal(self.first).year, date.fromordinal(self.last).year + 1)
        whole = Span(self.first, self.last, self.first, self.precision)
        spans = [whole if text == UNSPECIFIED else _span(text, generic, years) for text in texts]
        unread = np.array([span is None for span in spans], bool)[codes]
        records.refuse(pd.Series(unread, records.frame.index), "time", "times that cannot be read", self._forms)
        return pd.DataFrame(np.array(spans, np.int64).reshape(-1, 4)[codes], records.frame.index, Span._fields)

    def dated(self, records: Records, setting: str) -> pd.Series:
        """Adds the column `day` to the records, and returns which lie in the period. `setting` sets the precision."""
        spans = self.spans(records)
        remedy = f"Give finer times, or lower {setting}."
        records.refuse(spans["precision"] < self.precision, "time", "times that are too coarse", remedy)
        records.frame = records.frame.assign(day=spans["first"].clip(lower=self.first))
        return (spans["last"] >= self.first) & (spans["first"] <= self.last)

    def padded(self, counts: pd.DataFrame, spacing: int = 1) -> pd.DataFrame:
        """Replaces `day` with `date`, and adds a row with no cases every `spacing` days.

        Those rows tell the scan that the period has no gap, and that its dates do not stand for weeks or months.
        """
        if counts.empty:
            raise InputError(f"{self._settings.path.name}: no case lies in the study period.")
        days = np.union1d(np.arange(self.first, self.last + 1, spacing), [min(self.first + 1, self.last), self.last])
        rows = pd.concat([counts, counts.iloc[[0] * len(days)].assign(count=0, day=days)], ignore_index=True)
        return self.with_dates(rows)

    def with_dates(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Replaces `day` with `date`, and tells the scan to take each date as it is."""
        rows = rows.assign(date=self.times(rows["day"].to_numpy())).drop(columns="day")
        rows.attrs[AS_DATED] = True
        return rows


def two_times(settings: Settings, name: str) -> tuple[str, str]:
    times = settings.text(name).removeprefix("[").removesuffix("]").split(",")
    if len(times) != 2:
        raise settings.error(name, "must be one range of two times. Several ranges are not supported.")
    return times[0], times[1]


def frequency(code: int, count: int) -> str:
    """The `run_every` of a prospective analysis. The codes 0 to 4 mean days, weeks, months, quarters and years."""
    size, unit = ((1, "days"), (1, "weeks"), (1, "months"), (3, "months"), (1, "years"))[code]
    return f"{count * size} {unit}"
