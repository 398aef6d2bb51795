"""A table of every region, with the cluster that it is in."""

import numpy as np
import pandas as pd

from ..models.base import Words
from .findings import Finding, Findings
from .words import low_remark


def regions_by_cluster(findings: Findings, overlap: bool) -> pd.DataFrame:
    """The table that `get_cluster_regions` returns."""
    assert findings.regions is not None and findings.test is not None
    regions, clusters, is_adjusted = findings.regions, findings.leading, findings.test.n_iterations is not None
    dtypes: dict[str, object] = {"node_id": object, "llr": float, "pvalue": float}
    dtypes |= {"pvalue_adjusted": float, "significant": "boolean"} if is_adjusted else {}
    facts = pd.DataFrame(
        {"cluster": pd.array(range(1, len(clusters) + 1), dtype="Int64")}
        | {name: pd.Series([getattr(one, name) for one in clusters], dtype=dtype) for name, dtype in dtypes.items()}
    )
    regions = regions.rename(columns={name: f"region_{name}" for name in [*facts, "panel"]})
    inside = [regions["region_id"].isin(cluster.region_ids) for cluster in clusters]

    def marked(cluster_of_region: np.ndarray) -> pd.DataFrame:
        return pd.concat([regions, facts.reindex(cluster_of_region).reset_index(drop=True)], axis=1)

    if not clusters:
        unmarked = marked(np.full(len(regions), -1))
        return unmarked.assign(panel="No cluster") if overlap else unmarked
    if not overlap:
        return marked(np.select(inside, range(len(clusters)), -1))
    panels = [
        marked(np.where(inside[n], n, -1)).assign(panel=_label(n + 1, one, findings.words))
        for n, one in enumerate(clusters)
    ]
    return pd.concat(panels, ignore_index=True)


def _label(rank: int, cluster: Finding, words: Words) -> str:
    node = ("" if cluster.node_id is None else f" {cluster.node_id}") + low_remark(cluster.is_deficit, words)
    if cluster.pvalue_adjusted is None:
        return f"#{rank}{node}\n(LR={cluster.llr:.1f})"
    return f"Iter {rank}:{node}\n(LR={cluster.llr:.1f}, p_adj={cluster.pvalue_adjusted:.3g})"
