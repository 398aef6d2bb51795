"""A cluster, tables of clusters, and ties between their scores."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field, fields, replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from ..engine.pairs import least_tie
from ..typing import Id


@dataclass(frozen=True)
class Cluster:
    """A node and a zone with more cases than expected, or fewer. Fields that a scan lacks are None or empty.

    Attributes:
        node_id: the branch of the tree, with its `node_name` and the `leaf_ids` under it
        region_ids: the zone's regions, around the region `center`, whose name is `center_name`. With `zones`, `center`
            is the zone's name. With `centers` or on a `network`, it is the id of a point or a node
        cases: the branch's cases in the zone; `excess_cases` is `cases` minus `expected`
        population: the zone's population, or in a tree scan the node's
        rr: observed over expected
        relative_risk: `rr` divided by the same ratio outside the cluster
        rate_per_100k: the cases for each 100,000 of `population`; None if `population` does not count people
        llr: the log likelihood ratio. The test uses `statistic`, which is `llr` times an ellipse's penalty, divided by
            any dispersion
        pvalue: the share of replicates whose best cluster is as strong; NaN with `nsim=0`
        radius: the distance from the centre to the farthest region, in the unit of the scan's largest radius
        axis_ratio: an ellipse's long axis over its short one. Its `radius` is the short semi-axis, and its `angle` is
            clockwise from north
        figures: what the model or the data sets add, such as `mean_inside`. Each figure is also an attribute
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
    radius: float | None = None
    rate_per_100k: float | None = None
    node_name: str | None = field(default=None, compare=False)
    center_name: str | None = field(default=None, compare=False)
    # This is not a field, so that `asdict` and `vars` of a cluster of counts have only the keys that programs expect.
    figures: InitVar[Mapping[str, Any]] = MappingProxyType({})

    def __post_init__(self, figures: Mapping[str, Any]) -> None:
        if figures:
            vars(self)["figures"] = figures

    @property
    def n_regions(self) -> int:
        return len(self.region_ids)

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("figures", ()):
            raise AttributeError(f"This cluster has no {name!r}.")
        return self.figures[name]

    def __getitem__(self, name: str) -> Any:
        if not hasattr(self, str(name)):
            raise KeyError(name)
        return getattr(self, name)


@dataclass(frozen=True)
class SpaceTimeCluster(Cluster):
    """A cluster with a period.

    With no population given, `population` is the cases of the zone, or else of the node, over the whole study period.
    `recurrence_interval` is in days, and None in a retrospective scan. With integer times, the dates are integers.
    """

    start_date: pd.Timestamp
    end_date: pd.Timestamp
    recurrence_interval: float | None


def fields_of(cluster: Cluster) -> dict[str, Any]:
    """A cluster's fields and its extra figures, in one dictionary."""
    own = vars(cluster).copy()
    figures = own.pop("figures", {})
    return own | figures


def cluster_table(
    clusters: list[Cluster], cluster_type: type[Cluster] = Cluster, figure_names: Sequence[str] = ()
) -> pd.DataFrame:
    dtypes: dict[object, object] = {int: int, float: float, float | None: float, pd.Timestamp: "datetime64[s]"}
    if clusters and isinstance(getattr(clusters[0], "start_date", None), int):
        dtypes[pd.Timestamp] = int
    first, later = (
        {item.name: dtypes.get(item.type, object) for item in fields(cluster_type) if item.kw_only == is_later}
        for is_later in (False, True)
    )
    columns = first | {"n_regions": int} | later | dict.fromkeys(figure_names)
    return pd.DataFrame(
        {name: pd.Series([getattr(one, name) for one in clusters], dtype=dtype) for name, dtype in columns.items()}
    )


def cut_table(clusters: list[Cluster], cluster_type: type[Cluster] = Cluster) -> pd.DataFrame:
    """A table of clusters that have no regions, without the columns that describe zones."""
    return cluster_table(clusters, cluster_type).drop(
        columns=["region_ids", "center", "n_regions", "center_name", "radius"]
    )


def with_rate(cluster: Cluster) -> Cluster:
    return replace(cluster, rate_per_100k=1e5 * cluster.cases / cluster.population if cluster.population else None)


def relative_risk(cases: float, expected: float, total: float) -> float:
    """The risk inside a cluster over the risk outside. It is infinite if all `total` cases lie inside."""
    inside, outside = cases * (total - expected), expected * (total - cases)
    return inside / outside if outside > 0 else math.inf if inside > 0 else math.nan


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
