"""The normal model, for measurements such as birth weights. The measurements may be weighted."""

import math
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from ..errors import InputError, warn
from ..inputs.marks import MarkColumns, Marks
from ..kernels.layout import SPREAD
from ..kernels.models import normal, weighted_normal
from ..options import Search
from ..wording import counted, measured
from .base import Account, Comparison, Model, Sample, Words, Zone

_BINS = 14
_TAIL = 0.005  # The histogram's range leaves out this share of the values at each end.
_MANY = 30  # Among fewer individuals, chance alone can give one of them half of the sum of squares.
_ABOVE_USUAL_MAXIMA = 4.0  # The replicates' maxima usually lie near the logarithm of the number of cells.


class Measurements(Sample):
    takes = "weight", "single_individuals"
    figure_names = "mean_inside", "mean_outside", "standard_deviation"
    headings: ClassVar = {"mean_inside": "Mean inside", "mean_outside": "Mean outside"}

    def __init__(self, marks: Marks, count: np.ndarray, search: Search) -> None:
        super().__init__(marks, count, search)
        if marks.value.min() == marks.value.max():
            raise InputError(f"{marks.name} is {marks.value[0]:g} for every individual, so it has no variance to scan.")
        self._weight = np.ones(len(count)) if marks.second is None else marks.second
        mass = count * self._weight
        # The second pass corrects the mean's rounding error, which matters where the values lie far from 0.
        rough = np.average(marks.value, weights=mass)
        rest = np.average(marks.value - rough, weights=mass)
        self._mean, self._centred = float(rough + rest), marks.value - rough - rest
        with np.errstate(over="ignore"):
            spread = (mass * self._centred**2).sum()
        if not 1e-200 < spread * mass.sum() < 1e200:
            raise InputError(
                f"{marks.name} or its weight is too large or too small to compute a variance. Give it in another unit."
            )
        weighted = self._weight * self._centred
        self.value = np.column_stack([weighted] if marks.second is None else [weighted, self._weight])
        fewest_in_a_zone = 1 if search.single_individuals else 2
        self.totals = np.array([[self.everyone, mass.sum(), spread, fewest_in_a_zone]])

    @property
    def formulas(self) -> ModuleType:
        return normal if self.marks.second is None else weighted_normal

    @classmethod
    def read(cls, columns: MarkColumns) -> Marks:
        weight = None if columns.given.weight is None else columns.positive("weight")
        return Marks(columns.name, columns.column("value").numbers(), weight)

    def warn_of_doubts(self, usual_zone: float, n_cells: int, rows: np.ndarray) -> None:
        """Warns of an outlier that would make a strong cluster wherever a replicate puts it."""
        # Score each individual as if it lay in a usual cell, among others whose values are at the mean.
        others = (max(usual_zone, 2) - 1) * self.whole / self.everyone
        explained = self.value[:, 0] ** 2 / (self._weight + others) / self.totals[0, SPREAD]
        at = int(explained.argmax())
        alone = -self.everyone / 2 * math.log1p(-min(explained[at], 0.999))
        is_most_of_the_spread = 2 * self.value[at, 0] * self._centred[at] > self.totals[0, SPREAD]
        if alone > math.log(n_cells) + _ABOVE_USUAL_MAXIMA or (is_most_of_the_spread and self.everyone >= _MANY):
            deviation = abs(self._centred[at]) / math.sqrt(self.totals[0, SPREAD] / self.whole)
            share = self._weight[at] / self.whole
            heavy = "" if self.marks.second is None else f", and has {100 * share:.2g}% of all the weight"
            warn(
                f"{self.marks.name} is {self.marks.value[at]:.10g} in row {rows[at]}, which is {deviation:.0f} "
                f"standard deviations from the mean{heavy}. That one outlier makes a strong cluster in every "
                "replicate, so true clusters can hardly be significant. Check the value, or scan logarithms or ranks."
            )

    def figures(self, zone: Zone) -> dict[str, Any]:
        """Returns the means inside and outside, and the pooled standard deviation. All three use the weights."""
        centred, inside = float(zone.sums[0]), float(zone.sums[1] if len(zone.sums) > 1 else zone.individuals)
        outside = self.whole - inside
        if min(inside, outside) <= 0:
            return dict.fromkeys(self.figure_names, math.nan)
        left = max(float(self.totals[0, SPREAD]) - centred**2 * self.whole / (inside * outside), 0)
        deviation = math.sqrt(left / self.whole * self.everyone / (self.everyone - 1))
        figures = self._mean + centred / inside, self._mean - centred / outside, deviation
        return dict(zip(self.figure_names, figures, strict=True))

    def comparison(self, zone: Zone, is_inside: np.ndarray) -> Comparison:
        """Returns a histogram. Its outermost bins also hold the few values that lie beyond them."""
        values, mass = self.marks.value, self.count * self._weight
        low, high = np.quantile(values, [_TAIL, 1 - _TAIL], weights=mass, method="inverted_cdf")
        edges = np.linspace(*((low, high) if low < high else (values.min(), values.max())), _BINS + 1)
        bins = np.clip(np.searchsorted(edges, values, "right") - 1, 0, _BINS - 1)
        inside, outside = (
            np.bincount(bins, mass * own, _BINS) / max(mass[own].sum(), 1e-300) for own in (is_inside, ~is_inside)
        )
        middles = (edges[1:] + edges[:-1]) / 2
        labels = [measured(middle, 10 * (edges[1] - edges[0])) for middle in middles]
        return Comparison(
            self.noun,
            "% of individuals" if self.marks.second is None else "% of the weight",
            middles,
            100 * inside,
            100 * outside,
            labels,
        )

    def account(self, zone: Zone) -> Account:
        inside, outside, deviation = self.figures(zone).values()
        step = 0 if math.isnan(inside) else min(abs(inside - outside), deviation or math.inf)
        inside, outside, deviation = (measured(figure, step) for figure in (inside, outside, deviation))
        mean = "mean" if self.marks.second is None else "weighted mean"
        return Account(
            f"The {counted(round(zone.individuals), 'individual')}",
            f" had a {mean} {self.noun} of {inside}, against {outside} for all others.",
            {
                f"{mean.capitalize()} inside": inside,
                f"{mean.capitalize()} outside": outside,
                "Standard deviation": deviation,
            },
        )


NORMAL = Model(
    "normal",
    "normal",
    Words(
        unit="individual",
        counted="individual",
        high="higher values",
        low="lower values",
        highs="high values",
        lows="low values",
        one_low="low values",
        shuffled="The values were shuffled among the individuals",
        has_expected=False,
    ),
    sample=Measurements,
)
