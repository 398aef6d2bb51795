"""Finding rows of totals by their arithmetic. `totals.py` finds those that are labelled as totals.

A *measure* is an amount that adds up, such as the cases or the population. A *cell* is a group of rows within which a
total should equal the sum of the others, such as the rows of one date.

*Evidence* is the logarithm of the odds against a chance match. Small counts often match a sum, and made-up counts keep
round proportions, so neither is strong evidence.
"""

import math
import re
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import first_few
from .cells import folded
from .settings import reading_option
from .table import Table
from .totals import settle_totals, total_labels

LIKELY, SURE = math.log(1e4), math.log(1e6)
_MOST_LEVELS = 3  # the most levels of rows under a total, subtotals included
_ROUNDEST_SHARE = 50  # Made-up proportions are in fiftieths, or coarser.
_FEWEST_TO_BE_SURE = 10  # A label such as `All` is surely a total if it matches a sum of this many cases.
# A column defines cells if the sums and the other rows each have this share of their amount under common labels.
_LEAST_SHARED = 0.9
_SAYS_ALL = re.compile(
    r"(all|any|both|every|total|todos|todas|ambos|alle|tous|toutes)\b.*|.*\b(total|overall|combined)s?"
    r"|persons|people|everyone|nation(al|wide)?|(state|city|county)-?wide|ensemble|world|global"
    r"|eu\W?(eea|\d\d.*)?|european union.*|us|usa|united states|uk|united kingdom|bra[sz]il|_t|tot",
    re.I,
)


class Match(NamedTuple):
    """How well some rows equal the sum of others."""

    evidence: float
    is_exact: bool


def _roundness(values: np.ndarray, cell: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """For each cell, the fewest equal parts of its `whole` from which all its `values` can be made, up to rounding."""
    divisor = np.zeros(len(whole), np.int64)
    np.gcd.at(divisor, cell, np.rint(np.minimum(values, 2**62)).astype(np.int64))
    parts = np.maximum(whole / np.maximum(divisor, 1), 1)
    share = values / whole[cell]
    for count in range(_ROUNDEST_SHARE, 0, -1):
        misfits = np.bincount(cell, np.abs(share * count - np.rint(share * count)) * whole[cell] > count, len(whole))
        parts = np.where((misfits == 0) & (count < parts), count, parts)
    return parts


def _match_of(values: np.ndarray, cell: np.ndarray, label: np.ndarray, is_sum: np.ndarray, levels: int = 1) -> Match:
    """How well, in each cell, the rows marked `is_sum` equal the sum of the other rows.

    Where the other rows include subtotals, they add up to `levels` times the total.
    """
    kept = values > 0
    values, label, is_sum, cell = values[kept], label[kept], is_sum[kept], pd.factorize(cell[kept])[0]
    own, others = np.bincount(cell, values * is_sum), np.bincount(cell, values * ~is_sum)
    whole, miss = np.maximum(own, others / levels), np.abs(others - own * levels)
    miss[miss < 1e-9 * whole] = 0
    is_exact = not miss.any()
    # A total that was rounded, or that has a few cases of unknown age, misses by little.
    penalty = 0 * miss if is_exact else np.log(np.maximum(2, 4 * miss * (miss + 1)))
    at_best = 0.5 * np.log(np.pi * np.maximum(whole, 1))
    if (at_best - penalty).sum() + at_best.max() < 0:
        return Match(0, False)
    parts = _roundness(values, cell, whole)
    by_cell = 0.5 * np.log(np.pi * parts) - penalty
    # Cells in the same proportions repeat one fact, unless many different proportions fit.
    scrambled = np.random.default_rng(0).random(label.max() + 1)[label]
    pattern = pd.factorize(np.bincount(cell, np.rint(values / whole[cell] * parts[cell]) * scrambled).round(6))[0]
    weight = np.minimum((pattern.max() + 1) ** 2, repeats := np.bincount(pattern)[pattern]) / repeats
    evidence = np.where(by_cell > 0, by_cell * weight, by_cell).sum()
    # It is also a coincidence if one label is even near the sum of many others.
    return Match(evidence + 0.5 * math.log(parts.max()) + math.log(max(len(np.unique(label)) - 1, 1)), is_exact)


class Figures:
    """A table's measures, and the columns of labels that describe their rows."""

    def __init__(self, table: Table, measures: Sequence[Sequence[Hashable]]) -> None:
        """Each measure is a list of headers. It has several if the table has a column for each day or cause."""
        self.table = table
        self.measures = [
            np.nan_to_num(table.stacked(list(headers), "").rough_numbers(), posinf=0).reshape(len(headers), -1)
            for headers in measures
        ]
        taken = {header for headers in measures for header in headers}
        self.labels = [name for name, cells in table.frame.items() if name not in taken and cells.dtype.kind != "f"]
        self._codes: dict[Hashable, tuple[np.ndarray, pd.Index]] = {}

    def codes(self, name: Hashable) -> tuple[np.ndarray, pd.Index]:
        if name not in self._codes:
            try:
                self._codes[name] = pd.factorize(self.table.frame[name], use_na_sentinel=False)
            except (TypeError, ValueError):  # The column holds lists or shapes, or its name is repeated.
                self._codes[name] = np.zeros(len(self.table), np.int64), pd.Index([None])
        return self._codes[name]

    def cells(self, amount: np.ndarray, is_sum: np.ndarray) -> np.ndarray:
        """Each row's cell. The cells come from the columns whose labels the sums share with the other rows."""
        cell = np.zeros(len(amount), np.int64)
        for name in self.labels:
            codes = self.codes(name)[0]
            own, others = np.bincount(codes, amount * is_sum), np.bincount(codes, amount * ~is_sum)
            shared_own, shared_others = own[others > 0].sum(), others[own > 0].sum()
            if shared_own >= _LEAST_SHARED * own.sum() and shared_others >= _LEAST_SHARED * others.sum():
                cell = pd.factorize(cell * len(own) + codes)[0]
        return cell

    def match(self, measure: np.ndarray, label: np.ndarray, is_sum: np.ndarray, levels: int = 1) -> Match:
        """How well the rows marked `is_sum` equal the sum of the others. Rows whose amounts are 0 take no part."""
        amount, n_columns = np.maximum(measure, 0).sum(axis=0), len(measure)
        cell = self.cells(amount, is_sum)
        n_own, n_others = (np.bincount(cell, (amount > 0) & side) for side in (is_sum, ~is_sum))
        is_one_of_two = len(np.unique(label[(amount > 0) & ~is_sum])) < 2
        # Two labels may well have equal amounts, as men and women do.
        if is_one_of_two and (n_own.max() > 1 or n_others.max() < 2):
            return Match(0, False)
        cell = (cell * n_columns + np.arange(n_columns)[:, None]).ravel()
        return _match_of(measure.ravel(), cell, np.tile(label, n_columns), np.tile(is_sum, n_columns), levels)


class _Total(NamedTuple):
    label: object
    rows: np.ndarray
    levels: int
    is_sure: bool
    is_exact: bool


def _totals_in(figures: Figures, name: Hashable, kept: np.ndarray) -> Iterator[_Total]:
    """Yields the column's largest label, once for each measure in which it seems to be the sum of the other labels."""
    codes, labels = figures.codes(name)
    evidence: dict[int, float] = {}
    earlier: list[np.ndarray] = []
    for measure in figures.measures if len(labels) > 1 else ():
        sums = np.bincount(codes, (measure := measure * kept).sum(axis=0))
        second, first = np.sort(sums)[-2:]
        if first <= 0 or second <= 0:
            continue
        says_all = [
            at for at in np.flatnonzero(sums >= 0.8 * first)[:9] if _SAYS_ALL.fullmatch(str(labels[at]).strip())
        ]
        top = int(says_all[0] if says_all else sums.argmax())
        ratio = sums.sum() / sums[top] - 1
        levels, slack = min(max(round(ratio), 1), _MOST_LEVELS), 0.2 if says_all else 0.02
        if abs(ratio / levels - 1) > slack or (levels > 1 and first < 1.2 * second):
            continue
        if any(np.allclose(shares, sums / first, 1e-3) for shares in earlier):
            evidence.clear()  # A measure that is in proportion to another tells nothing new.
        earlier.append(sums / first)
        match = figures.match(measure, codes, codes == top, levels)
        evidence[top] = evidence.get(top, 0) + max(match.evidence, 0)
        # A node that is called Total has a warning of its own.
        is_named = bool(says_all) and np.count_nonzero(sums) > 2 and not total_labels([labels[top]])
        if evidence[top] >= LIKELY or is_named:
            is_sure = evidence[top] >= SURE or (is_named and sums[top] >= _FEWEST_TO_BE_SURE)
            yield _Total(labels[top], codes == top, levels, bool(is_sure and match.is_exact), match.is_exact)


def without_sums(
    table: Table, measures: Sequence[Sequence[Hashable]], keys: Sequence[Hashable], may_drop: bool = True
) -> Table:
    """The table without the totals that `settle_totals` leaves out.

    Totals are sought in each column of text, and in the columns `keys`, which may hold numbers.
    """
    if reading_option("totals") == "keep" or len(table) < 3 or not measures or table.frame.columns.has_duplicates:
        return table
    figures, kept = Figures(table, measures), np.ones(len(table), bool)
    texts = [name for name in figures.labels if table.frame[name].dtype.kind == "O" and folded(name) != "date"]
    seen = kept.copy()
    for name in dict.fromkeys([*(key for key in keys if key in table.frame), *texts]):
        if (total := max(_totals_in(figures, name, seen), key=lambda one: one.is_sure, default=None)) is None:
            continue
        rows = total.rows & seen
        problem = (
            f"The {table.role} table has {rows.sum():,} row(s) with {first_few([total.label])} under {name!r} that "
            f"{'are' if total.is_exact else 'are nearly'} the sum of the others, as a row of totals is (row "
            f"{first_few(table.row_numbers(rows))})."
        )
        if total.levels > 1:
            problem += f" The others add up to {total.levels} times as much, so remove their subtotals too."
        seen &= ~rows
        if settle_totals(problem, total.is_sure, may_drop):
            kept &= ~rows
    return table.only(kept)
