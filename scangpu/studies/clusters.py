"""A cluster, its p-value, and tables of clusters."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from ..engine.observed import least_tie
from ..typing import Id


@dataclass(frozen=True)
class Cluster:
    """A node and a zone with more cases than expected. Fields that a scan lacks are None or empty."""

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
    columns = {item.name: dtypes.get(item.type, object) for item in fields(cluster_type)} | {"n_regions": int}
    return pd.DataFrame(
        {name: pd.Series([getattr(one, name) for one in clusters], dtype=dtype) for name, dtype in columns.items()}
    )


def monte_carlo_pvalue(llr: np.ndarray, simulated: np.ndarray) -> np.ndarray:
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
