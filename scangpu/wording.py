"""Numbers and lists in words."""

import math
from collections.abc import Sequence


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def in_a_row(words: Sequence[str]) -> str:
    """Joins the words as in "a, b and c"."""
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]


def amount(number: float) -> str:
    """Formats a number with no more digits than a reader needs. NaN becomes empty text."""
    if not math.isfinite(number):
        return "" if math.isnan(number) else "infinite"
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.1f}" if abs(number) >= 1 else f"{number:.2g}"


def population_size(number: float, counts_people: bool) -> str:
    """Formats people as a whole number, even as a mean over time. Expected cases and weights keep their decimals."""
    if counts_people:
        return f"{number:,.0f}"
    return f"{number:,.2f}".rstrip("0").rstrip(".") if number >= 1 else f"{number:.3g}"


def ratio(number: float) -> str:
    return f"{number:.2f}" if 0.1 <= number < 2 else amount(number)


def measured(number: float, step: float) -> str:
    """Formats a number with enough decimals to show two digits of a difference as large as `step`."""
    decimals = 1 - math.floor(math.log10(abs(step))) if step else 0
    return f"{number:,.{max(decimals, 0)}f}" if decimals < 9 else f"{number:.6g}"


def against_expected(cases: int, expected: float, during: str = "") -> str:
    """Returns the end of a sentence, such as ", where 4.0 would be expected: 3.0 times as many"."""
    against = f": {ratio(cases / expected)} times as many" if expected else ""
    if cases < expected:
        shortfall = min(1 - cases / expected, 0.99) if cases else 1  # Only a count of 0 is "100% fewer".
        against = f": {shortfall:.0%} fewer"
    return f", where {amount(expected)} would be expected{during}{against}."
