"""Calendar days, as they were written: no time of day or time zone moves one."""

import datetime
import re
from typing import Any

import numpy as np

from ..errors import InputError, warn
from .settings import reading_option

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T]\d\d?:.*?(Z|[+-]\d\d:?\d\d)?)?|(\d{4})(\d\d)(\d\d)")


def _day_and_zone(value: Any) -> tuple[datetime.date, bool]:
    if isinstance(value, datetime.datetime):
        return value.date(), value.tzinfo is not None
    if isinstance(value, datetime.date):
        return value, False
    text = str(value).strip()
    if match := _YEAR_FIRST.fullmatch(text):
        parts = match.group(1, 2, 3) if match[1] else match.group(5, 6, 7)
        return datetime.date(*map(int, parts)), bool(match[4])
    return _day_and_zone(datetime.datetime.strptime(text, reading_option("date_format") or "%Y-%m-%d"))


def calendar_days(values: list, name: str) -> np.ndarray:
    days, zoned = [], False
    for value in values:
        try:
            day, has_zone = _day_and_zone(value)
            days.append(day.isoformat())
        except ValueError:
            raise InputError(
                f"{name} has a value that is not a date with the year first: {value!r}. Write it as 2025-03-04, "
                "or give its format with date_format= or --date-format."
            ) from None
        zoned |= has_zone
    if zoned:
        warn(f"{name} has a time zone. Each date is taken as written in that zone; convert first to use another.")
    return np.array(days, "datetime64[D]")


def parse_date(value: Any, name: str) -> np.datetime64:
    return calendar_days([value], name)[0]
