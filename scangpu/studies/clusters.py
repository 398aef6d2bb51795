"""A cluster, its p-value, and tables of clusters."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from ..engine.observed import least_tie
from ..typing import Id


@dataclass(frozen=True)
class Cluster:
    """A node and a zone with more cases than expected, or fewer. Fields that a scan lacks are None or empty.

    `rr` is observed over expected, and `relative_risk` sets that against the same ratio outside the cluster.
    `statistic` is what is tested: `llr`, times an ellipse's penalty. `angle` is clockwise from north.
    """

    node_id: Id
    leaf_ids: list[Id]
    region_ids: list[Id]
    center: Id
    cases: int
    expected: float
    population: float
    rr: float
    llr: float
    pvalue: float
    _: KW_ONLY
    relative_risk: float = math.nan
    excess_cases: float = math.nan
    statistic: float = math.nan
    axis_ratio: float | None = None
    angle: float | None = None

    @property
    def n_regions(self) -> int:
        return len(self.region_ids)

    def __getitem__(self, name: str) -> Any:
        if not hasattr(self, str(name)):
            raise KeyError(name)
        return getattr(self, name)


@dataclass(frozen=True)
class SpaceTimeCluster(Cluster):
    """With no population given, `population` is the cases of the zone, or else of the node, over the whole period.

    `recurrence_interval` is in days, and None in a retrospective scan. With integer times, the dates are integers.
    """

    start_date: pd.Timestamp
    end_date: pd.Timestamp
    recurrence_interval: float | None


def cluster_table(clusters: list[Cluster], cluster_type: type[Cluster] = Cluster) -> pd.DataFrame:
    dtypes: dict[object, object] = {int: int, float: float, float | None: float, pd.Timestamp: "datetime64[s]"}
    if clusters and isinstance(getattr(clusters[0], "start_date", None), int):
        dtypes[pd.Timestamp] = int
    first, later = (
        {item.name: dtypes.get(item.type, object) for item in fields(cluster_type) if item.kw_only == is_later}
        for is_later in (False, True)
    )
    columns = first | {"n_regions": int} | later
    return pd.DataFrame(
        {name: pd.Series([getattr(one, name) for one in clusters], dtype=dtype) for name, dtype in columns.items()}
    )


def relative_risk(cases: float, expected: float, total: float) -> float:
    """Inside against outside, where the two hold `total` cases together. Infinite if there is none outside."""
    inside, outside = cases * (total - expected), expected * (total - cases)
    return inside / outside if outside > 0 else math.inf if inside > 0 else math.nan


def monte_carlo_pvalue(llr: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """NaN if there are no replicates."""
    if not len(simulated):
        return np.full(len(llr), np.nan)
    lowest = [least_tie(value) for value in np.asarray(llr).tolist()]
    return (1 + len(simulated) - np.searchsorted(np.sort(simulated), lowest)) / (1 + len(simulated))


def tie_runs(llr: np.ndarray) -> Iterator[list[int]]:
    """Positions by falling score, in runs of scores that are equal up to rounding."""
    run: list[int] = []
    values = llr.tolist()
    for position in np.argsort(-llr, kind="stable").tolist():
        if run and values[position] < least_tie(values[run[0]]):
            yield run
            run = []
        run.append(position)
    if run:
        yield run
