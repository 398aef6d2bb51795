"""The models of counts. The studies define their null distributions, which depend on the scan and its adjustments."""

from ..kernels.models import binomial, poisson, unconditional_binomial, unconditional_poisson, uniform, uniform_series
from ..wording import against_expected, amount, counted
from .base import Account, Model, Words

POISSON = Model("poisson", "Poisson", Words(), poisson, poisson, unconditional_poisson)
BINOMIAL = Model("binomial", "binomial", Words(), binomial, binomial, unconditional_binomial, has_trials=True)
UNIFORM = Model("uniform", "uniform", Words(), uniform, uniform_series, is_by_own_past=True)


def account_of_counts(cases: int, expected: float, noun: str = "case") -> Account:
    figures = {f"{noun}s".capitalize(): f"{cases:,}", "Expected": amount(expected)}
    return Account(
        f"There {'was' if cases == 1 else 'were'} {counted(cases, noun)}", against_expected(cases, expected), figures
    )
