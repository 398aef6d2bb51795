"""The exponential model, of survival times that may be censored."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.marks import MarkColumns, Marks
from ..kernels.models import exponential
from ..options import Search
from ..wording import against_expected, counted
from .base import Account, Comparison, Model, Sample, Words, Zone

_POINTS_OF_A_CURVE = 160


def _survival_curve(times: np.ndarray, deaths: np.ndarray, count: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Returns the Kaplan-Meier estimate at the times `at`, in per cent. It is NaN beyond the last of the `times`."""
    if not len(times):
        return np.full(len(at), np.nan)
    distinct, which = np.unique(times, return_inverse=True)
    at_risk = np.bincount(which, count)[::-1].cumsum()[::-1]
    surviving = np.append(1, np.cumprod(1 - np.bincount(which, count * deaths) / at_risk))
    return np.where(at <= distinct[-1], 100 * surviving[np.searchsorted(distinct, at, "right")], np.nan)


class SurvivalTimes(Sample):
    takes = ("censored",)
    figure_names = "deaths", "censored"
    formulas = exponential
    plain_noun = "survival time"

    def __init__(self, marks: Marks, count: np.ndarray, search: Search) -> None:
        super().__init__(marks, count, search)
        assert marks.second is not None
        self._died, self.value = marks.second, np.column_stack([marks.second, marks.value])
        if not 1e-100 < (time := (count * marks.value).sum()) < 1e100:
            raise InputError(f"{marks.name} is too large or too small to add up. Give it in another unit.")
        self.totals = np.array([[(count * marks.second).sum(), time, 0]])

    @classmethod
    def read(cls, columns: MarkColumns) -> Marks:
        return Marks(columns.name, columns.positive("value"), 1.0 - columns.censored())

    def cases_and_expected(self, sums: np.ndarray, individuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return sums[..., 0], sums[..., 1] * self.total / self.whole

    def figures(self, zone: Zone) -> dict[str, Any]:
        return {"deaths": round(zone.sums[0]), "censored": round(zone.individuals - zone.sums[0])}

    def comparison(self, zone: Zone, is_inside: np.ndarray) -> Comparison:
        times = self.marks.value
        at = np.linspace(0, np.quantile(times, 0.99, weights=self.count, method="inverted_cdf"), _POINTS_OF_A_CURVE)
        inside, outside = (
            _survival_curve(times[own], self._died[own], self.count[own], at) for own in (is_inside, ~is_inside)
        )
        return Comparison(self.noun, "% surviving", at, inside, outside)

    def account(self, zone: Zone) -> Account:
        deaths, censored = self.figures(zone).values()
        expected = float(self.cases_and_expected(zone.sums, np.array(zone.individuals))[1])
        return Account(
            f"Of the {counted(deaths + censored, 'individual')}",
            f", {deaths:,} died{against_expected(deaths, expected, ' in their follow-up time')}",
            {"Individuals": f"{deaths + censored:,}", "Censored": f"{censored:,}"},
        )


EXPONENTIAL = Model(
    "exponential",
    "exponential",
    Words(
        unit="individual",
        counted="death",
        high="shorter survival",
        low="longer survival",
        highs="short survival",
        lows="long survival",
        one_low="long survival",
        shuffled="The survival times were shuffled among the individuals",
    ),
    sample=SurvivalTimes,
)
