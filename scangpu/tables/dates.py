"""Calendar days, as they were written: no time of day or time zone moves one."""

import datetime
import re
from contextlib import suppress

import numpy as np

from ..errors import InputError, first_few, warn
from ..typing import TimeLike
from .settings import reading_option

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T]\d\d?:.*?(Z|[+-]\d\d:?\d\d)?)?|(\d{4})(\d\d)(\d\d)")
_TIME_OF_DAY = re.compile(r"[ ,:]+\d\d?:\d\d(:\d\d)?( ?[AP]M)?$", re.I)
_EXCEL_DAY_ZERO = datetime.date(1899, 12, 30)
_SPELLINGS = [
    *(mark.join([*order, year]) for order in (("%d", "%m"), ("%m", "%d")) for mark in "/.-" for year in ("%Y", "%y")),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%B %d, %Y"),
    *("%d%b%Y", "%d%b%y", "%d-%B-%Y", "%b %d %Y", "%B %d %Y", "%Y-%b-%d", "%A, %B %d, %Y", "%A, %d %B %Y"),
]


def is_whole_date(text: str) -> bool:
    return _YEAR_FIRST.fullmatch(text) is not None


def _spelling_of(values: list, name: str) -> str:
    """The one spelling that fits all the dates that do not begin with the year."""
    texts = [value.strip() for value in values if isinstance(value, str) and not _YEAR_FIRST.fullmatch(value.strip())]
    texts, readings = [_TIME_OF_DAY.sub("", text) for text in texts], {}
    for spelling in _SPELLINGS:
        with suppress(ValueError):
            readings[tuple(datetime.datetime.strptime(text, spelling) for text in texts)] = spelling
    if len(readings) > 1:
        raise InputError(
            f"{name} is ambiguous: {first_few(texts)} may have the day or the month first. Settle it with "
            f"date_format= or --date-format, as {' or '.join(readings.values())}."
        )
    return next(iter(readings.values()), "%Y-%m-%d")


def _day_and_zone(value: object, spelling: str) -> tuple[datetime.date, bool]:
    if isinstance(value, datetime.datetime):
        return value.date(), value.tzinfo is not None
    if isinstance(value, datetime.date):
        return value, False
    text = str(value).strip()
    if match := _YEAR_FIRST.fullmatch(text):
        parts = match.group(1, 2, 3) if match[1] else match.group(5, 6, 7)
        return datetime.date(*map(int, parts)), bool(match[4])
    if spelling == "excel":
        return _EXCEL_DAY_ZERO + datetime.timedelta(int(float(text))), False
    text = text if re.search("%[HIXc]", spelling) else _TIME_OF_DAY.sub("", text)
    return _day_and_zone(datetime.datetime.strptime(text, spelling), spelling)


def calendar_days(values: list, name: str) -> np.ndarray:
    days, zoned = [], False
    spelling = reading_option("date_format") or _spelling_of(values, name)
    for value in values:
        try:
            day, has_zone = _day_and_zone(value, spelling)
            days.append(day.isoformat())
        except (ValueError, OverflowError):
            raise InputError(
                f"{name} has a value that is no date, or is spelled unlike the rest: {value!r}. Write it as "
                "2025-03-04, 2025-W10 or 2025-03, or give its format with date_format= or --date-format; 'excel' "
                "reads a spreadsheet's day numbers."
            ) from None
        zoned |= has_zone
    if zoned:
        warn(f"{name} has a time zone. Each date is taken as written in that zone; convert first to use another.")
    return np.array(days, "datetime64[D]")


def parse_date(value: TimeLike, name: str) -> np.datetime64:
    return calendar_days([value], name)[0]
