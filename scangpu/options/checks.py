"""Checks of single values. A check takes the option's name, for its message, and returns the value to use."""

import math
import os
import re
import secrets
from collections.abc import Iterable
from numbers import Integral, Real
from typing import TypeVar

from ..errors import InputError

_Choice = TypeVar("_Choice", bound=str)
_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


class Unstated(int):
    """A default that the user did not state. Other options may override it, but not the same number if it is stated."""


def whole_number(name: str, value: object, least: int, most: float = 2**31 - 1) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, Integral | float) and is_whole and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")


def positive_number(name: str, value: object, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) <= most:
        limit = "" if most == math.inf else f" and at most {most:g}"
        raise InputError(f"{name} must be a number above 0{limit}, not {value!r}.")
    return float(value)


def number_between(name: str, value: object, least: float, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most or value == math.inf:
        raise InputError(
            f"{name} must be a number from {least:g}{' up' if most == math.inf else f' to {most:g}'}, not {value!r}."
        )
    return float(value)


def at_least_one(name: str, value: object) -> int:
    return whole_number(name, value, 1)


def one_of(name: str, value: object, *choices: _Choice) -> _Choice:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return next(choice for choice in choices if choice == value)


def is_bool(value: object) -> bool:
    """Whether the value is Python's or NumPy's bool. NumPy is not imported, so that `--help` starts sooner."""
    return type(value).__name__ == "bool"


def switch(name: str, value: object) -> bool:
    if not is_bool(value):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, not {value!r}.")
    return value


def path(name: str, value: object) -> str | os.PathLike:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be a path, not {value!r}.")
    return value


def byte_count(name: str, value: object) -> int:
    """Accepts a number of bytes, or text such as `"2GB"` or `"512MiB"`."""
    size = value
    if isinstance(size, str) and (match := re.fullmatch(r"(\d+\.?\d*) ?([kmgt]?)(i?)b?", size.strip().lower())):
        size = float(match[1]) * (1024 if match[3] else 1000) ** _UNITS[match[2]]
    if isinstance(size, bool) or not isinstance(size, Real) or not 1 <= float(size) < math.inf:
        raise InputError(f'{name} must be a number of bytes or a size such as "2GB", not {value!r}.')
    return int(float(size))


def listed(values: object) -> list[object]:
    """Returns one value, or several, as a list."""
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str | bytes) else [values]


def checked_seed(seed: object) -> int:
    """Returns the given seed, or draws one. A drawn seed is below 2**53, so JSON and spreadsheets keep it exact."""
    return secrets.randbits(48) if seed is None else whole_number("seed", seed, 0, 2**64 - 1)


def too_few_replicates(nsim: int, alpha: float, n_tests: int = 1) -> str | None:
    """Returns a message for the user if no p-value, adjusted for `n_tests`, can be below `alpha`."""
    if round(n_tests / (nsim + 1), 15) < alpha:
        return None
    if nsim == 0:
        return "With nsim=0 there are no p-values. Ask for 999."
    adjusted = f", adjusted for {n_tests} iterations," * (n_tests > 1)
    return (
        f"Too few replicates: with nsim={nsim}, the smallest p-value{adjusted} is {min(n_tests / (nsim + 1), 1):.3g}, "
        f"so no cluster can be significant at alpha={alpha:g}. "
        f"Raise nsim to {math.floor(n_tests / alpha + 1e-9)} or more."
    )
