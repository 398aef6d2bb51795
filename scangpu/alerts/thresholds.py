"""Threshold tables: the ln(observed/expected) that a cluster of each size must pass."""

from functools import cache
from pathlib import Path
from typing import NamedTuple, Self, cast

import numpy as np
import pandas as pd

from ..errors import InputError, first_few
from ..options import Lookup, one_of
from ..tables import open_table
from ..tables.parts import split_part
from ..typing import ThresholdLevel

BUILT_IN = {"05": 0.05, "01": 0.01, "005": 0.005, "001": 0.001}
BUILT_IN_FILE = Path(__file__).with_name("thresholds.csv")
FEWEST_CASES = 2


def likelihood_ratio(observed: np.ndarray | float, log_obs_exp: np.ndarray) -> np.ndarray:
    """The Poisson log likelihood ratio c ln(c/e) - (c - e), which needs no total. It is 0 with no excess."""
    excess = np.maximum(log_obs_exp, 0)
    return observed * (excess + np.expm1(-excess))


def threshold_at(observed: np.ndarray, llr: np.ndarray | float) -> np.ndarray:
    """The ln(observed/expected) at which `likelihood_ratio` is `llr`."""
    per_case = np.maximum(llr / observed, 1e-24)
    # Newton's method starts above the root of a convex function, so it must converge.
    threshold = np.sqrt(2 * per_case) + per_case
    for _ in range(6):
        threshold += (likelihood_ratio(1, threshold) - per_case) / np.expm1(-threshold)
    return threshold


@cache
def _built_in() -> pd.DataFrame:
    return pd.read_csv(BUILT_IN_FILE)


def threshold_table(name: ThresholdLevel = "01") -> pd.DataFrame:
    """Return a built-in table of thresholds.

    Arguments:
        name: its level: "05", "01", "005" or "001"

    Returns:
        For each count that is `observed`, the `spl_thresh` that ln(observed / expected) must pass.
    """
    return _built_in()[["observed", one_of("name", name, *BUILT_IN)]].rename(columns={name: "spl_thresh"})


class Thresholds(NamedTuple):
    observed: np.ndarray
    threshold: np.ndarray
    extend: bool

    @classmethod
    def read(cls, lookup: Lookup) -> Self:
        extend, source = lookup.beyond_table == "extend", "01" if lookup.spline_lookup is None else lookup.spline_lookup
        if isinstance(source, str) and source in BUILT_IN:
            source = threshold_table(cast(ThresholdLevel, source))
        elif np.isscalar(source) and not split_part(Path(str(source)))[0].is_file():
            raise InputError(
                f"spline_lookup must be one of {first_few(BUILT_IN)}, or a table or file with the columns "
                f"observed and spl_thresh, not {source!r}."
            )
        table = open_table(source, "spline_lookup")
        observed, threshold = table.column("observed").counts(), table.column("spl_thresh").numbers()
        sizes, first, rows = np.unique(observed, return_index=True, return_counts=True)
        if (rows > 1).any():
            raise InputError(
                f"spline_lookup repeats observed={first_few(sizes[rows > 1])}. Give the rows of one significance level."
            )
        if not observed.any():
            raise InputError("spline_lookup has no row with observed above 0. Give at least one.")
        return cls(sizes[sizes > 0], threshold[first][sizes > 0], extend)

    def of(self, observed: np.ndarray) -> np.ndarray:
        """Each count's threshold. Where the table has none, the threshold is NaN, which nothing passes."""
        codes, sizes = pd.factorize(observed.ravel())
        values = np.interp(sizes, self.observed, self.threshold, left=np.nan, right=np.nan)
        if self.extend:
            beyond, last_llr = sizes > self.observed[-1], likelihood_ratio(self.observed[-1], self.threshold[-1])
            values[beyond] = threshold_at(sizes[beyond], last_llr)
        return values[codes].reshape(observed.shape)
