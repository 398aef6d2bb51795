"""A *rebound* is the cases that only bring a running total back to where it had been. It can pass for a cluster."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import warn
from ...tables import Ids


class Rebounds(NamedTuple):
    """One entry for each count."""

    cases: np.ndarray  # how many of the count's cases make up for an earlier fall
    fell_on: np.ndarray  # the day of the latest fall

    @classmethod
    def of(cls, series: np.ndarray, date: np.ndarray, steps: np.ndarray) -> "Rebounds":
        entries = pd.DataFrame({"series": series, "date": date, "step": steps}).sort_values(["series", "date", "step"])
        by_series = entries["series"]
        highest = entries["step"].groupby(by_series).cumsum().groupby(by_series).cummax().clip(lower=0)
        beyond_it = highest - highest.groupby(by_series).shift(fill_value=0)
        fell_on = entries["date"].where(entries["step"] < 0).groupby(by_series).ffill().fillna(entries["date"])
        cases = entries["step"].clip(lower=0) - beyond_it
        return cls(cases.sort_index().to_numpy(), fell_on.sort_index().to_numpy(date.dtype))


class Suspect(NamedTuple):
    """A cluster to check."""

    label: str  # such as "around Athens"
    excess: float
    entries: np.ndarray  # the positions of its counts in `DailyCounts`


def warn_of_rebounds(rebounds: Rebounds, locations: Ids, suspects: Iterable[Suspect]) -> None:
    """Warns of the clusters in which rebounds make up at least half of the excess."""
    found = []
    for label, excess, entries in suspects:
        if (cases := rebounds.cases[entries].sum()) >= excess / 2 and cases:
            largest = entries[rebounds.cases[entries].argmax()]
            place = f" at {locations.values[locations.codes[largest]]}" * (len(locations.values) > 1)
            found.append(f"{label}, {cases:,} case(s) only make up for the fall{place} on {rebounds.fell_on[largest]}")
    if found:
        warn(
            f"{len(found):,} cluster(s) may be no more than the rebound from a correction, a dip in the running "
            f"totals: {'; '.join(found[:3])}. Correct the counts of those days before acting on them."
        )
