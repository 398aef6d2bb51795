"""The multinomial model, for categories such as kinds of crime, and the ordinal model, for ordered categories.

A *pool* is a list of categories that are scored as one. The ordinal model pools neighbouring categories whose risks are
out of order. Under the multinomial model, each category is a pool of its own.
"""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..inputs.marks import MarkColumns, Marks
from ..kernels.layout import TOTAL
from ..kernels.models import multinomial, ordinal
from ..options import Search
from ..wording import amount, counted, ratio
from .base import Account, Comparison, Model, Sample, Words, Zone

_MOST_NAMED = 8  # A cluster's figures name at most this many pools.


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.1 or not share else f"{share:.1%}"


def pool_name(pool: object) -> str:
    """Returns the name of one category, or of a list of neighbouring categories."""
    names = list(map(str, pool if isinstance(pool, list) else [pool]))
    return " or ".join(names) if len(names) < 3 else f"{names[0]} to {names[-1]}"


def telling_pool(observed: ArrayLike, expected: ArrayLike, direction: str | None) -> int:
    """Returns the position of the pool that best describes a cluster.

    With ordered categories, that is the last pool, or the first in a low cluster. With no order, `direction` is None,
    and it is the pool with the clearest excess.
    """
    if direction is not None:
        return 0 if direction == "low" else -1
    return int((np.subtract(observed, expected) / np.sqrt(np.maximum(expected, 1e-9))).argmax())


class Categories(Sample):
    takes = ("categories",)
    values_are_labels = True
    has_direction = False
    formulas = multinomial
    plain_noun = "category"
    figure_names = "categories", "observed_by_category", "expected_by_category", "relative_risk_by_category"
    headings: ClassVar = {"category": "Category in excess", "category_risk": "Category\u2019s relative risk"}

    def __init__(self, marks: Marks, count: np.ndarray, search: Search) -> None:
        super().__init__(marks, count, search)
        assert marks.categories is not None
        self._labels, self.term = marks.categories, marks.value.astype(np.int64)
        by_category = np.bincount(self.term, count, len(self._labels))
        if np.count_nonzero(by_category) < 2:
            only = self._labels[self.term[0]]
            raise InputError(f"{marks.name} is {only!r} for every individual. The scan needs two categories or more.")
        self.value = np.ones((len(count), 1))
        self.totals = np.column_stack([by_category, np.full(len(by_category), self.everyone), 0 * by_category])

    @classmethod
    def read(cls, columns: MarkColumns) -> Marks:
        return columns.categories(are_ordered=cls.has_direction)

    def _pools(self, zone: Zone) -> list[list[int]]:
        """Returns the pools. Categories with no individual are left out."""
        return [[category] for category in np.flatnonzero(self.totals[:, TOTAL]).tolist()]

    def _counts(self, zone: Zone) -> tuple[list[list[int]], np.ndarray, np.ndarray]:
        """Returns the pools, and each pool's individuals inside and outside the zone."""
        pools = self._pools(zone)
        inside, everywhere = (
            np.array([own[pool].sum() for pool in pools]) for own in (zone.sums, self.totals[:, TOTAL])
        )
        return pools, inside, everywhere - inside

    def _label_of(self, pool: list[int]) -> object:
        return self._labels[pool[0]]

    def figures(self, zone: Zone) -> dict[str, Any]:
        pools, inside, outside = self._counts(zone)
        with np.errstate(divide="ignore", invalid="ignore"):
            risk = inside * outside.sum() / (outside * inside.sum())
        expected = (inside + outside) * zone.individuals / self.everyone
        found = list(map(self._label_of, pools)), inside.round().astype(int).tolist(), expected.tolist(), risk.tolist()
        return dict(zip(self.figure_names, found, strict=True))

    def account(self, zone: Zone) -> Account:
        pools, inside, outside = self._counts(zone)
        labels, _, expected, risks = self.figures(zone).values()
        texts, shares = list(map(pool_name, labels)), [own / max(own.sum(), 1) for own in (inside, outside)]
        at = telling_pool(inside, expected, ("low" if zone.is_low else "high") if self.has_direction else None)
        is_a_number = isinstance(self._labels[pools[at][0]], int | float | np.number)
        named = texts[at] if is_a_number else f"\u201c{texts[at]}\u201d"
        shown = np.sort(np.argsort(-np.abs(inside - expected), kind="stable")[:_MOST_NAMED]).tolist()
        figures = {
            f"{self.noun}: {texts[pool]}": f"{inside[pool]:,.0f}, with {amount(expected[pool])} expected "
            f"(relative risk {ratio(risks[pool]) or 'undefined'})"
            for pool in shown
        }
        return Account(
            f"Of the {counted(round(zone.individuals), 'individual')}",
            f", {_percent(shares[0][at])} had {self.noun} {named}, against {_percent(shares[1][at])} of all others.",
            figures,
        )

    def comparison(self, zone: Zone, is_inside: np.ndarray) -> Comparison:
        held, rest = np.flatnonzero(self.totals[:, TOTAL]), self.totals[:, TOTAL] - zone.sums
        bars = [100 * own[held] / max(own.sum(), 1) for own in (zone.sums, rest)]
        labels = [str(self._labels[category]) for category in held]
        return Comparison(self.noun, "% of individuals", np.arange(len(held)), bars[0], bars[1], labels)


class OrderedCategories(Categories):
    has_direction = True
    formulas = ordinal

    def _pools(self, zone: Zone) -> list[list[int]]:
        pools, first = [], 0
        while first < len(self.totals):
            stop = ordinal.pool_from(zone.sums, self.totals, first, zone.is_low)[0]
            pools.append([category for category in range(first, stop) if self.totals[category, TOTAL]])
            first = stop
        return [pool for pool in pools if pool]

    def _label_of(self, pool: list[int]) -> object:
        return [self._labels[category] for category in pool]


def _words(high: str, low: str) -> Words:
    return Words(
        unit="individual",
        counted="individual",
        high=high,
        low=low,
        highs=high,
        lows=low,
        one_low=low,
        shuffled="The categories were shuffled among the individuals",
        has_expected=False,
    )


_MIX = "a different mix of categories"
MULTINOMIAL = Model("multinomial", "multinomial", _words(_MIX, _MIX), sample=Categories)
ORDINAL = Model("ordinal", "ordinal", _words("later categories", "earlier categories"), sample=OrderedCategories)
