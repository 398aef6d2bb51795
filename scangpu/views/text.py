"""Findings in words and small tables, for a terminal or a notebook."""

import html
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..inputs.daily.timeline import Time
from ..options import TimeStep, whole_number
from ..typing import Direction, Id
from .findings import Finding, Findings, Null

_SOUGHT: dict[Direction, str] = {"high": "more", "low": "fewer", "both": "more or fewer"}


def sought(direction: Direction) -> str:
    return {"high": "", "low": " for deficits", "both": " for excesses and deficits"}[direction]


def nothing_found(direction: Direction) -> str:
    return f"Nowhere are there {_SOUGHT[direction]} cases than expected"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def when(time: Time) -> str:
    return f"{time:%Y-%m-%d}" if isinstance(time, pd.Timestamp) else str(time)


def steps(number: int, step: TimeStep) -> str:
    count, unit = step.in_words
    return counted(number, unit) if count == 1 else f"{counted(number, 'step')} of {step}"


def recurrence(days: float, step: TimeStep) -> str:
    count, unit = step.in_words
    return f"once in {counted(round(days / step.days * count), unit)}"


def shortened(ids: Sequence[Id], max_show: int) -> str:
    shown = ids if whole_number("max_show", max_show, -1) < 0 else ids[:max_show]
    return ", ".join(map(str, shown)) + (f" ... and {len(ids) - len(shown)} more" if len(ids) > len(shown) else "")


def unused_columns(clusters: pd.DataFrame) -> list[str]:
    """Those that only ellipses fill."""
    return (
        ["statistic", "axis_ratio", "angle"] if "axis_ratio" in clusters and clusters["axis_ratio"].isna().all() else []
    )


def _compact(clusters: pd.DataFrame, with_lists: bool = False) -> pd.DataFrame:
    """Without the columns that this kind of scan leaves empty."""
    unwanted = [] if with_lists else ["leaf_ids", "region_ids"]
    if len(clusters) and clusters["node_id"].isna().all():
        unwanted += ["node_id", "leaf_ids"]
    if "center" in clusters and clusters["center"].isna().all():
        unwanted += ["center", "region_ids", "n_regions"]
    unwanted += [name for name in ("recurrence_interval", "pvalue") if name in clusters and clusters[name].isna().all()]
    unwanted += [*([] if with_lists else ["excess_cases", "angle"]), *unused_columns(clusters)]
    if "rr" in clusters and (clusters["rr"] < 1).any():
        clusters = clusters.assign(kind=np.where(clusters["rr"] < 1, "deficit", "excess"))
    return clusters.drop(columns=unwanted, errors="ignore")


def table_text(clusters: pd.DataFrame, max_show: int) -> str:
    shown = clusters if max_show < 0 else clusters.head(max_show)
    rows = _compact(shown, max_show < 0).to_string(index=False, float_format="{:.6g}".format)
    return rows + (f"\n... and {len(clusters) - len(shown)} more" if len(clusters) > len(shown) else "")


def heading(findings: Findings) -> str:
    test = findings.test
    assert test is not None
    title = f"{findings.title}{sought(test.direction)}"
    return f"{title}, {test.model} model: {test.nsim:,} replicates, seed {test.seed}, on {test.backend}"


def as_html(title: str, clusters: pd.DataFrame) -> str:
    return f"<p><b>{html.escape(title)}</b></p>{_compact(clusters).to_html(index=False, escape=True)}"


def _facts(cluster: Finding, null: Null, step: TimeStep | None, max_show: int) -> dict[str, str]:
    facts: dict[str, str] = {}
    if cluster.node_id is not None:
        facts |= {"Node": str(cluster.node_id), "Leaves": shortened(cluster.leaf_ids, max_show)}
    if cluster.region_ids:
        facts[f"Regions ({len(cluster.region_ids)})"] = shortened(cluster.region_ids, max_show)
        facts["Centre"] = str(cluster.center)
    facts |= {"Cases": f"{cluster.cases:,}", "Expected": f"{cluster.expected:,.5f}"}
    if cluster.population is not None:
        facts["Population"] = f"{cluster.population:,.10g}"
    facts |= {"Relative risk": f"{cluster.rr:.4g}", "LLR": f"{cluster.llr:.5f}"}
    if (cluster.axis_ratio or 1) > 1:
        facts["Ellipse"] = f"{cluster.axis_ratio:g} times as long as wide, at {cluster.angle:g} degrees from north"
        facts["Statistic"] = f"{cluster.statistic:.5f}"
    facts["p-value"] = f"{cluster.pvalue:.4g}" if len(null.simulated) else "none, with no replicates"
    if cluster.start_date is not None:
        facts["Period"] = f"{when(cluster.start_date)} to {when(cluster.end_date)}"
    if cluster.recurrence_interval is not None and step is not None and len(null.simulated):
        facts["Recurrence"] = recurrence(cluster.recurrence_interval, step)
    if null.gumbel_pvalue is not None and cluster.statistic > null.simulated.max():
        under = "under " * null.is_gumbel_a_bound
        facts["p-value"] += f" (beyond every replicate; a Gumbel fit estimates {under}{null.gumbel_pvalue:.2g})"
    return facts


def describe_scan(findings: Findings, cuts: pd.DataFrame | None, max_show: int) -> str:
    """`cuts` are all the candidates, where they are few enough to list."""
    test, lines = findings.test, [heading(findings), findings.scope, ""]
    assert test is not None
    if not findings.leading:
        return "\n".join([*lines, f"No cluster: n{nothing_found(test.direction)[1:]} (p = 1)."])
    facts = _facts(findings.leading[0], test.nulls[0], findings.step, max_show)
    lines += [
        "Most likely cluster" + ", a deficit" * findings.leading[0].is_deficit,
        *(f"  {name:<15}{value}" for name, value in facts.items()),
    ]
    if cuts is not None and len(significant := cuts[cuts["pvalue"] < test.alpha]):
        lines += ["", f"Significant cuts (p < {test.alpha:g})", table_text(significant, max_show)]
    return "\n".join(lines)


def summarise_scan(
    findings: Findings, cuts: pd.DataFrame | None, branches: list[tuple[Id, float]], max_show: int
) -> str:
    """`branches` are the largest nodes, with their cases."""
    assert findings.test is not None
    lines, null = [describe_scan(findings, cuts, max_show), ""], findings.test.nulls[0]
    if cuts is not None:
        lines += ["All cuts", _compact(cuts).to_string(index=False), ""]
    elif branches:
        lines += ["Top branches by cases", *(f"  {cases:>12,.0f}  {node}" for node, cases in branches), ""]
    if not len(null.simulated):
        return "\n".join(lines)
    names = "min", "1st quartile", "median", "3rd quartile", "max", "mean"
    spread = zip(names, [*np.quantile(null.simulated, np.linspace(0, 1, 5)), null.simulated.mean()], strict=True)
    lines += ["Simulated LLR under the null", "  " + ", ".join(f"{name} {llr:.3f}" for name, llr in spread)]
    lines += [f"  critical value for p < {alpha:g}: {llr:.3f}" for alpha, llr in null.critical_values.items()]
    return "\n".join(lines)


def describe_iterations(findings: Findings, max_show: int) -> str:
    test, n_iterations = findings.test, len(findings.clusters)
    assert test is not None
    lines = [
        f"Iterative {findings.title.lower()}: {n_iterations} iteration(s), seed {test.seed}",
        f"{findings.n_significant} significant at alpha = {test.alpha:g} after Holm's adjustment",
    ]
    if n_iterations:
        lines += ["", table_text(findings.clusters, -1 if max_show < 0 else n_iterations)]
    return "\n".join(lines)


def describe_alerts(alerts: pd.DataFrame) -> str:
    if alerts.empty:
        return "No alert."
    shown = ["target", "date", "nr_locs", "distance_value", "observed", "expected", "alert_gap"]
    table = alerts[shown].to_string(index=False, float_format="{:.2f}".format)
    return f"{len(alerts)} alert(s) on {alerts['detect_date'].iloc[0]:%Y-%m-%d}\n{table}"
