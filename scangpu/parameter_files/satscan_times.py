"""SaTScan's times, as day numbers, and the study period."""

import calendar
import re
from datetime import date
from typing import NamedTuple

import pandas as pd

from .records import Records
from .settings import Settings

NO_TIMES, YEAR, MONTH, DAY, GENERIC = range(5)
_FORMS = "Write years, months or days as 2010, 2010/06 or 2010/06/26, or with the month first."


class Span(NamedTuple):
    """The days that a year, month or day covers."""

    first: int
    last: int
    census: int  # the day on which a population with this time holds
    precision: int


def _span(text: str, generic: bool, century: int | None = None) -> Span | None:
    if generic:
        return Span(int(text), int(text), int(text), GENERIC) if re.fullmatch(r"-?[0-9]{1,7}", text) else None
    if not re.fullmatch(r"[0-9]{1,4}([/-][0-9]{1,4}){0,2}", text):
        return None
    parts = re.split("[/-]", text)
    if len(parts[-1]) == 4:
        parts.insert(0, parts.pop())
    year, *rest = map(int, parts)
    if len(parts[0]) != 4:
        if rest or len(parts[0]) != 2 or century is None:
            return None
        year += century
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
    def __init__(self, settings: Settings) -> None:
        self.precision = settings.whole("PrecisionCaseTimes")
        self.first, self.last = self._bound(settings, "StartDate").first, self._bound(settings, "EndDate").last
        if self.last < self.first:
            raise settings.error("EndDate", "is before StartDate. Correct one.")
        self.n_days = self.last - self.first + 1

    def _bound(self, settings: Settings, name: str) -> Span:
        span = _span(settings.text(name), self.precision == GENERIC)
        if span is None:
            raise settings.error(name, f"is not a time. {self._forms}")
        return span

    @property
    def _forms(self) -> str:
        return "Generic times are whole numbers." if self.precision == GENERIC else _FORMS

    def spans(self, records: Records) -> pd.DataFrame:
        """The `Span` of each row's time."""
        generic, times = self.precision == GENERIC, records.frame["time"]
        # A year of two digits is in the study period's century, if that has only one.
        centuries = [] if generic else [date.fromordinal(day).year // 100 for day in (self.first, self.last)]
        century = centuries[0] * 100 if len(set(centuries)) == 1 else None
        span_of = {text: _span(text, generic, century) for text in times.unique()}
        unread = times.isin([text for text, span in span_of.items() if span is None])
        records.refuse(unread, "time", "times that cannot be read", self._forms)
        return pd.DataFrame([span_of[text] for text in times], index=times.index, columns=Span._fields)
