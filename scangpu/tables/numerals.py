"""Numbers written with decimal commas or thousands separators."""

import pandas as pd

from ..errors import InputError, first_few

THOUSANDS_GAPS = " '\u00a0\u202f\u2019"
# The typeset minus, and the full-width forms that Japanese and Chinese keyboards type.
_TO_ASCII = {0x2212: "-"} | {0xFEE0 + ord(sign): sign for sign in "+,-.0123456789"}
_NUMBER = {
    ".": rf"[-+]?(?:[1-9]\d{{0,2}}(?:[,{THOUSANDS_GAPS}]\d{{3}})+|\d*)(?:\.\d*)?(?:[eE][-+]?\d+)?",
    ",": rf"[-+]?(?:[1-9]\d{{0,2}}(?:[.{THOUSANDS_GAPS}]\d{{3}})+(?:,\d*)?|\d*(?:,\d*)?(?:[eE][-+]?\d+)?)",
}


def parse_numbers(text: pd.Series, name: str, chosen: str | None, likely: str | None, sizes: bool) -> pd.Series:
    """The text as numbers, with NaN where it is no number.

    `chosen` is the decimal mark that the user gave, and `likely` is the one that the kind of file suggests. `sizes`
    says that the values are counts or populations. There `likely` does not settle `2.000`, which may mean 2000.
    """
    codes, distinct = pd.factorize(text.fillna(""))
    written = pd.Series(distinct, dtype=object).str.translate(_TO_ASCII)
    readings = {}
    for mark, pattern in _NUMBER.items():
        plain = written.where(written.str.fullmatch(pattern), "").str.replace(rf"[^-+\deE{mark}]", "", regex=True)
        readings[mark] = plain.str.replace(",", ".").map(_float)
    if chosen is not None and chosen not in readings:
        raise InputError(f'decimal must be "." or ",", not {chosen!r}.')
    point, comma = readings.values()
    differing = written[point.notna() & comma.notna() & (point != comma)]
    settled = likely and not (sizes and differing.str.contains(".", regex=False).any())
    if not chosen and not settled and len(differing) and point.count() == comma.count():
        raise InputError(
            f"{name} is ambiguous: {first_few(differing)} may have a decimal mark or a thousands separator. Give the "
            "decimal mark with decimal= or --decimal."
        )
    mark = chosen or ("," if comma.count() > point.count() else ".")
    return readings[mark].iloc[codes]


def _float(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return float("nan")
