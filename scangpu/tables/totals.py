"""Finding rows that are labelled as totals, and would count cases twice. `sums.py` finds totals by arithmetic."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, warn
from .cells import folded, holds_text
from .settings import reading_option, spelled

_WORDS = {
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sub-total",
    "total geral",
    "total general",
    "totale",
    "totaal",
    "gesamt",
    "insgesamt",
    "summe",
}
DROP_TOTALS = f"Leave the totals out with {spelled('totals', 'drop')}."


def total_labels(values: Iterable) -> list[str]:
    return [value for value in values if isinstance(value, str) and value.casefold().rstrip(":") in _WORDS]


def settle_totals(problem: str, is_sure: bool, may_drop: bool = True) -> bool:
    """Refuses or warns, according to the `totals` option and the evidence. Returns whether to leave them out."""
    if reading_option("totals") == "drop" and may_drop:
        warn(f"{problem} They are left out.")
        return True
    remedy = f"{DROP_TOTALS if may_drop else 'Remove them from the arrays.'} If they are data, use totals='keep'."
    if is_sure:
        raise InputError(f"{problem} {remedy}")
    warn(f"{problem} If they are totals, they count twice and can make a false cluster. {remedy}")
    return False


def labelled_totals(frame: pd.DataFrame, role: str) -> np.ndarray:
    """Whether to leave out each row as a total. Totals are refused unless the `totals` option says what to do.

    A row is a total if one of its cells has a word such as `Total`, in a column where not every cell has one.
    """
    remedy, found, columns = reading_option("totals"), np.zeros(len(frame), bool), []
    if remedy == "keep":
        return found
    for name, cells in frame.items():
        # A tree may well have a node called Total.
        may_say_so = folded(name) != "parentid" and (folded(name) != "nodeid" or remedy == "drop")
        if may_say_so and cells.dtype.kind == "O" and holds_text(cells):
            distinct = cells.unique().tolist()
            if 0 < len(labels := total_labels(distinct)) < len(distinct):
                found |= cells.isin(labels).to_numpy()
                columns.append(name)
    if not found.any():
        return found
    problem = (
        f"The {role} table has {found.sum():,} row(s) that its column {first_few(columns)} marks as a row of totals "
        f"(row {first_few(np.flatnonzero(found) + 1)})."
    )
    settle_totals(problem, is_sure=True)
    return found
