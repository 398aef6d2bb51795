"""Distances that may have a unit, such as "25 km", and shares that may have a percent sign, such as "1%"."""

import re
from contextlib import suppress
from numbers import Real
from typing import NamedTuple, overload

from ..errors import InputError
from ..typing import Distance, Unit
from .checks import positive_number

METERS_PER_UNIT: dict[Unit, float] = {"miles": 1609.344, "kilometers": 1000.0, "meters": 1.0}
SYMBOLS: dict[Unit, str] = {"miles": "miles", "kilometers": "km", "meters": "m"}
METERS_PER_SYMBOL = {SYMBOLS[unit]: size for unit, size in METERS_PER_UNIT.items()}
RADIUS_OPTIONS = "max_radius", "distance_limit"
_SPELLINGS: dict[Unit, str] = {"miles": "mi|miles?", "kilometers": "kms?|kilomet(er|re)s?", "meters": "m|met(er|re)s?"}
_NUMBER = r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?"


class _Length(NamedTuple):
    amount: float
    unit: Unit


def _length(text: str) -> _Length | None:
    for unit, spelling in _SPELLINGS.items():
        if match := re.fullmatch(rf"(?P<amount>{_NUMBER})\s*({spelling})", text.strip(), re.I):
            return _Length(float(match["amount"]), unit)
    return None


def distance(name: str, value: object) -> Distance:
    """Accepts a bare number, or text with a unit."""
    if isinstance(value, str) and _length(value):
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise InputError(
            f'{name} must be a distance of 0 or more, as a number or with its unit, as in "25 km", "15 miles" or '
            f'"500 m", and not {value!r}.'
        )
    return float(value)


def stated_unit(value: Distance | None) -> Unit | None:
    length = _length(value) if isinstance(value, str) else None
    return length and length.unit


@overload
def in_unit(name: str, value: Distance, unit: Unit | None) -> float: ...
@overload
def in_unit(name: str, value: None, unit: Unit | None) -> None: ...
def in_unit(name: str, value: Distance | None, unit: Unit | None) -> float | None:
    """Converts a distance to `unit`, which is None if the data's unit is unknown. A bare number is not converted."""
    if value is None or not isinstance(value := distance(name, value), str):
        return value
    length = _length(value)
    if unit is None or length is None:
        raise InputError(
            f"{name}={value!r} has a unit, but that of x and y, or of your own distances, is not known. Give a bare "
            "number in their unit, or give latitude and longitude."
        )
    return (
        length.amount if length.unit == unit else length.amount * METERS_PER_UNIT[length.unit] / METERS_PER_UNIT[unit]
    )


def without_sign(value: object) -> object:
    """Turns text such as `"1%"` or `"0.01"` into a number. Any other value is returned as it is, for a later check."""
    if isinstance(value, str):
        with suppress(ValueError):
            text = value.strip()
            # Shifting the exponent rounds once, so "0.7%" is exactly 0.007.
            return float(f"{text[:-1].strip()}e-2") if text.endswith("%") else float(text)
    return value


def share(name: str, value: object) -> float:
    return positive_number(f'{name} (a share: 0.5 or "50%" is half)', without_sign(value), 1)


def number_or_text(word: str) -> float | str:
    """Parses a flag's value. Text that is not a bare number, such as `25km`, is left for the option's check."""
    try:
        return float(word)
    except ValueError:
        return word


number_or_text.__name__ = "float"  # argparse uses this as the name of the flag's type.
DISTANCE_FLAG = {"type": number_or_text, "metavar": "DISTANCE"}
SHARE_FLAG = {"type": number_or_text, "metavar": "SHARE"}
