"""Results in words, small tables and JSON."""

import html
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .clusters import SpaceTimeCluster
from .gumbel import LEAST_GUMBEL_PVALUE
from .options import whole_number

if TYPE_CHECKING:
    from .results import IterativeResult, ScanResult

TITLES = {
    "treespatial": "Tree-spatial scan",
    "circular": "Circular scan",
    "tree": "Tree scan",
    "spacetime": "Space-time permutation scan",
}


def shortened(ids: Sequence, max_show: int) -> str:
    shown = ids if whole_number("max_show", max_show, -1) < 0 else ids[:max_show]
    return ", ".join(map(str, shown)) + (f" ... and {len(ids) - len(shown)} more" if len(ids) > len(shown) else "")


def _compact(clusters: pd.DataFrame, with_lists: bool = False) -> pd.DataFrame:
    """Without the columns that this kind of scan leaves empty."""
    unwanted = [] if with_lists else ["leaf_ids", "region_ids"]
    if len(clusters) and clusters["node_id"].isna().all():
        unwanted += ["node_id", "leaf_ids"]
    if "center" in clusters and clusters["center"].isna().all():
        unwanted += ["center", "region_ids", "n_regions"]
    return clusters.drop(columns=unwanted, errors="ignore")


def table_text(clusters: pd.DataFrame, max_show: int) -> str:
    shown = clusters if max_show < 0 else clusters.head(max_show)
    rows = _compact(shown, max_show < 0).to_string(index=False, float_format="{:.6g}".format)
    return rows + (f"\n... and {len(clusters) - len(shown)} more" if len(clusters) > len(shown) else "")


def jsonable(value: Any) -> Any:
    """Strict JSON has no dates and no infinities: those become text and null."""
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [jsonable(item) for item in value]
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return value if isinstance(value, str | int | float | None) else str(value)


def as_html(title: str, clusters: pd.DataFrame) -> str:
    return f"<p><b>{html.escape(title)}</b></p>{_compact(clusters).to_html(index=False, escape=True)}"


def heading(result: "ScanResult") -> str:
    run = f"{result.nsim:,} replicates, seed {result.seed}, on {result.backend}"
    return f"{TITLES[result.scan_type]}, {result.model} model: {run}"


def sizes(result: "ScanResult") -> str:
    parts = [f"{result.total_cases:,} cases"]
    if result.scan_type != "spacetime":
        parts.append(f"population {result.total_population:,.10g}")
    if (regions := result.regions) is not None:
        parts.append(f"{len(regions):,} regions")
    if (tree := result.tree) is not None:
        parts.append(f"{tree['node_id'].nunique():,} tree nodes")
    return ", ".join(parts)


def describe_scan(result: "ScanResult", max_show: int) -> str:
    lines = [heading(result), sizes(result), ""]
    cluster = result.most_likely_cluster
    if cluster is None:
        return "\n".join([*lines, "No cluster: nowhere are there more cases than expected (p = 1)."])
    facts: dict[str, str] = {}
    if cluster.node_id is not None:
        facts |= {"Node": str(cluster.node_id), "Leaves": shortened(cluster.leaf_ids, max_show)}
    if cluster.region_ids:
        facts[f"Regions ({cluster.n_regions})"] = shortened(cluster.region_ids, max_show)
        facts["Centre"] = str(cluster.center)
    facts |= {
        "Cases": f"{cluster.cases:,}",
        "Expected": f"{cluster.expected:,.5f}",
        "Population": f"{cluster.population:,.10g}",
        "Relative risk": f"{cluster.rr:.4g}",
        "LLR": f"{cluster.llr:.5f}",
        "p-value": f"{cluster.pvalue:.4g}",
    }
    if isinstance(cluster, SpaceTimeCluster):
        del facts["Population"]
        facts["Days"] = f"{cluster.start_date:%Y-%m-%d} to {cluster.end_date:%Y-%m-%d}"
        facts["Recurrence"] = f"once in {cluster.recurrence_interval:,.0f} days"
    if cluster.llr > result.simulated_llr.max() and result.gumbel_pvalue is not None:
        under = "under " * (result.gumbel_pvalue == LEAST_GUMBEL_PVALUE)
        facts["p-value"] += f" (beyond every replicate; a Gumbel fit estimates {under}{result.gumbel_pvalue:.2g})"
    lines += ["Most likely cluster", *(f"  {name:<15}{value}" for name, value in facts.items())]
    cuts = getattr(result, "significant_cuts", ())
    if len(cuts):
        lines += ["", f"Significant cuts (p < {result.alpha:g})", table_text(cuts, max_show)]
    return "\n".join(lines)


def summarise_scan(result: "ScanResult", study: Any, max_show: int) -> str:
    lines = [describe_scan(result, max_show), ""]
    if result.scan_type == "tree":
        lines += ["All cuts", _compact(study.cuts(result.simulated_llr)).to_string(index=False), ""]
    elif study.tree.is_given:
        totals = study.tree.sums(study.counts.own)
        largest = np.argsort(-totals, kind="stable")[:10]
        lines += [
            "Top branches by cases",
            *(f"  {totals[n]:>12,.0f}  {study.tree.ids[n]}" for n in largest),
            "",
        ]
    null = result.simulated_llr
    spread = dict(
        zip(
            ["min", "1st quartile", "median", "3rd quartile", "max"],
            np.quantile(null, np.linspace(0, 1, 5)),
            strict=True,
        )
    )
    spread["mean"] = null.mean()
    lines += [
        "Simulated LLR under the null",
        "  " + ", ".join(f"{name} {llr:.3f}" for name, llr in spread.items()),
    ]
    lines += [f"  critical value for p < {alpha:g}: {llr:.3f}" for alpha, llr in result.critical_values.items()]
    return "\n".join(lines)


def describe_iterations(result: "IterativeResult", max_show: int) -> str:
    lines = [
        f"Iterative {TITLES[result.scan_type].lower()}: {result.n_iter} iteration(s), seed {result.seed}",
        f"{result.clusters['significant'].sum()} significant at alpha = {result.alpha:g} after Holm's adjustment",
    ]
    if result.n_iter:
        lines += ["", table_text(result.clusters, -1 if max_show < 0 else result.n_iter)]
    return "\n".join(lines)
