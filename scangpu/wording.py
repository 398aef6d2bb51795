"""Numbers and lists in words."""

import math
from collections.abc import Sequence


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def in_a_row(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])}{' and ' * (len(words) > 1)}{words[-1]}"


def amount(number: float) -> str:
    """With no more digits than a reader needs."""
    if not math.isfinite(number):
        return "" if math.isnan(number) else "infinite"
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.1f}" if abs(number) >= 1 else f"{number:.2g}"


def population_size(number: float, counts_people: bool) -> str:
    """People are whole, though their mean over time is not. Expected cases and weights keep two decimals."""
    if counts_people:
        return f"{number:,.0f}"
    return f"{number:,.2f}".rstrip("0").rstrip(".") if number >= 1 else f"{number:.3g}"


def ratio(number: float) -> str:
    return f"{number:.2f}" if 0.1 <= number < 2 else amount(number)


def measured(number: float, step: float) -> str:
    """With enough decimals to show two digits of a difference of `step`."""
    decimals = 1 - math.floor(math.log10(abs(step))) if step else 0
    return f"{number:,.{max(decimals, 0)}f}" if decimals < 9 else f"{number:.6g}"


def against_expected(cases: int, expected: float, during: str = "") -> str:
    """The end of a sentence that begins with so many cases."""
    against = f": {ratio(cases / expected)} times as many" if expected else ""
    if cases < expected:
        against = f": {min(1 - cases / expected, 0.99 + (cases == 0) / 100):.0%} fewer"
    return f", where {amount(expected)} would be expected{during}{against}."
