"""Findings as text and small tables, for a terminal or a notebook."""

import html
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ..inputs.names import Names
from ..models import MODEL_HEADINGS
from ..options import whole_number
from ..typing import Id
from ..wording import amount, in_a_row, population_size
from .findings import Finding, Findings, Null, are_deficits, contributing_sets, with_summary_columns
from .sentences import what_was_found
from .words import (
    adjustment,
    bias,
    cautions,
    clipped,
    course,
    dispersion_of,
    excess_name,
    length,
    low_remark,
    nothing_found,
    radius_name,
    rate_basis,
    recurrence,
    scan_name,
    when,
)

_SHOWN_COLUMNS = (
    *("iteration", "node_id", "node_name", "center", "center_name", "n_regions", "start_date", "end_date", "cases"),
    *MODEL_HEADINGS,
    *("data_sets", "expected", "rr", "relative_risk"),
    *("llr", "statistic", "axis_ratio", "pvalue", "recurrence_interval"),
    *("pvalue_adjusted", "significant", "gini", "fringe_of"),
)
_LIST_COLUMNS = "leaf_ids", "region_ids"
_LONGEST_NAME, _LONGEST_NOTE, _LABEL_WIDTH = 32, 160, 18


def _shortened(ids: Sequence[Id], label: Callable[[Id], str], max_show: int) -> str:
    shown = list(map(label, ids if whole_number("max_show", max_show, -1) < 0 else ids[: int(max_show)]))
    more = f" ... and {len(ids) - len(shown)} more" if len(ids) > len(shown) else ""
    return ("; " if any("," in name for name in shown) else ", ").join(shown) + more


def _readable(clusters: pd.DataFrame, findings: Findings, with_lists: bool = False) -> pd.DataFrame:
    """Keeps the columns that a reader needs and that this scan fills. `with_lists` adds the ids, and cuts no name."""
    clusters, names, words = with_summary_columns(clusters), findings.names, findings.words
    wanted = [name for name in (*_SHOWN_COLUMNS, *_LIST_COLUMNS * with_lists) if name in clusters]
    table = clusters[[name for name in wanted if not len(clusters) or clusters[name].notna().any()]].copy()
    if "axis_ratio" not in table:
        table = table.drop(columns="statistic", errors="ignore")
    for ids, lists in ("node_id", ["leaf_ids"]), ("center", ["region_ids", "n_regions"]):
        table = table if ids in table else table.drop(columns=lists, errors="ignore")
    if "center_name" in table:
        table["center_name"] = [names.place(one) if one in names.centres else None for one in table["center"]]
    for name in table.columns.intersection(["node_name", "center_name"]):
        table[name] = [text if with_lists else clipped(text, _LONGEST_NAME) for text in table[name].fillna("")]
    if "fringe_of" in table:
        table["fringe_of"] = [f"#{number}" if pd.notna(number) else "" for number in table["fringe_of"]]
        table.insert(0, "#", range(1, len(table) + 1))
    if "data_sets" in table:
        table["data_sets"] = [clipped(", ".join(map(str, own)), 2 * _LONGEST_NAME) for own in table["data_sets"]]
    if (is_low := are_deficits(clusters)).any():
        low, high = (words.lows, words.highs) if findings.words.has_marks else ("deficit", "excess")
        table["kind"] = np.where(is_low, low, high)
    table = table.rename(columns={"cases": f"{words.counted}s"})
    return table.rename(columns={"rr": "obs/exp", "category_risk": "category_relative_risk"})


def table_text(clusters: pd.DataFrame, findings: Findings, max_show: int) -> str:
    shown = clusters if max_show < 0 else clusters.head(int(max_show))
    rows = _readable(shown, findings, max_show < 0).to_string(index=False, float_format="{:.6g}".format)
    return rows + (f"\n... and {len(clusters) - len(shown)} more" if len(clusters) > len(shown) else "")


def heading(findings: Findings) -> str:
    test = findings.test
    assert test is not None
    title = scan_name(findings) if findings.words.has_marks else f"{scan_name(findings)}, {test.model} model"
    counts = [len(null.simulated) for null in test.nulls]
    ran = f"{test.nsim:,} replicates"
    if min(counts) < test.nsim:
        ran = f"{in_a_row([f'{count:,}' for count in counts])} of {ran} (stopped early)"
    return f"{title}: {ran}, seed {test.seed}, on {test.backend}"


def _opening(findings: Findings) -> list[str]:
    """The lines under a heading: what was searched, what it was adjusted for, and the cautions."""
    notes = [adjustment(findings), *(f"Note: {clipped(caution, _LONGEST_NOTE)}" for caution in cautions(findings))]
    calendar = [findings.calendar.text] if findings.calendar and findings.calendar.is_inferred else []
    return [findings.scope, *calendar, *notes]


def as_html(title: str, findings: Findings) -> str:
    notes = "<br>".join(map(html.escape, _opening(findings)))
    table = _readable(findings.clusters, findings).to_html(index=False, escape=True)
    return f"<p><b>{html.escape(title)}</b><br>{notes}</p>{table}"


def _facts(cluster: Finding, null: Null, findings: Findings, max_show: int) -> dict[str, str]:
    """The printout's lines on the most likely cluster, as values by their labels."""
    facts: dict[str, str] = {}
    names, step = findings.names, findings.step
    if cluster.node_id is not None:
        facts |= {"Node": names.node(cluster.node_id), "Leaves": _shortened(cluster.leaf_ids, str, max_show)}
    if cluster.region_ids:
        facts[f"Regions ({len(cluster.region_ids)})"] = _shortened(cluster.region_ids, names.region, max_show)
        centre = str(cluster.center) if names.has_own_centres else names.region(cluster.center)
        facts["Zone" if cluster.zone_kind == "named" else "Centre"] = centre
    if cluster.radius:
        facts["Radius" if cluster.axis_ratio else radius_name(cluster)] = length(cluster.radius, findings.radius_unit)
    counts = f"{findings.words.counted}s"
    facts[counts.capitalize()] = f"{cluster.cases:,}"
    if findings.words.has_expected:
        facts["Expected"] = f"{cluster.expected:,.2f}" if cluster.expected >= 1 else f"{cluster.expected:.3g}"
        facts[excess_name(cluster, findings.words)] = amount(abs(cluster.excess_cases))
    if cluster.population is not None:
        facts["Denominator" if findings.has_denominator else "Population"] = population_size(
            cluster.population, findings.counts_people
        )
    if cluster.rate_per_100k is not None:
        facts["Rate"] = f"{amount(cluster.rate_per_100k)} {rate_basis(cluster, findings)}"
    if findings.words.has_expected:
        facts["Observed/expected"] = f"{cluster.rr:.4g}"
    if not np.isnan(cluster.relative_risk):
        facts["Relative risk"] = f"{cluster.relative_risk:.4g}"
    if cluster.has_data_sets:
        facts["Data sets"] = _shortened(contributing_sets(cluster.figures["by_data_set"]), str, max_show)
    elif cluster.accounts:
        facts |= cluster.accounts[0].figures
    facts["LLR"] = f"{cluster.llr:.5f}"
    if cluster.is_elongated:
        facts["Ellipse"] = f"{cluster.axis_ratio:g} times as long as wide, at {cluster.angle:g} degrees from north"
    if findings.dispersion is not None and not cluster.is_elongated:
        facts["Dispersion"] = f"{dispersion_of(cluster):.3g}"
    if findings.dispersion is not None or cluster.is_elongated:
        facts["Statistic"] = f"{cluster.statistic:.5f}"
    facts["p-value"] = f"{cluster.pvalue:.4g}" if len(null.simulated) else "none, with no replicates"
    if cluster.start_date is not None:
        facts["Period"] = f"{when(cluster.start_date)} to {when(cluster.end_date)}"
    if cluster.recurrence_interval is not None and step is not None and findings.test and findings.test.nsim:
        facts["Recurrence"] = recurrence(cluster.recurrence_interval, step, findings.test.is_at_floor(cluster.pvalue))
    if null.gumbel_pvalue is not None and not null.is_gumbel and cluster.statistic > null.simulated.max():
        under = "under " * null.is_gumbel_a_bound
        facts["p-value"] += f" (beyond every replicate; a Gumbel fit estimates {under}{null.gumbel_pvalue:.2g})"
    return facts


def describe_scan(findings: Findings, cuts: pd.DataFrame | None, max_show: int) -> str:
    """The printout of a single scan. `cuts` are all its candidates, where they are few enough to list."""
    test, lines = findings.test, [heading(findings), *_opening(findings), ""]
    assert test is not None
    if not findings.leading:
        return "\n".join([*lines, f"No cluster: n{nothing_found(test.direction, findings)[1:]} (p = 1)."])
    top = findings.leading[0]
    facts = _facts(top, test.nulls[0], findings, max_show)
    width = max(_LABEL_WIDTH, *(len(name) for name in facts if len(name) <= _LONGEST_NAME))
    lines += [
        "Most likely cluster" + low_remark(top.is_deficit, findings.words),
        *(f"  {name:<{width}} {value}" for name, value in facts.items()),
        *(what_was_found(top, findings) if top.accounts else ()),
        *course(top, findings),
        bias(test.direction, findings),
    ]
    if cuts is not None and len(listed := cuts[cuts["pvalue"] < test.alpha]):
        caption = "Significant cuts" if test.level == test.alpha else "Cuts"
        lines += ["", f"{caption} (p < {test.alpha:g})", table_text(listed, findings, max_show)]
    return "\n".join(lines)


def summarise_scan(
    findings: Findings, cuts: pd.DataFrame | None, branches: list[tuple[str, float]], max_show: int
) -> str:
    """The longer printout of `summary`. `branches` are the largest nodes, with their cases."""
    assert findings.test is not None
    lines, null = [describe_scan(findings, cuts, max_show), ""], findings.test.nulls[0]
    if cuts is not None:
        lines += ["All cuts", _readable(cuts, findings).to_string(index=False), ""]
    elif branches:
        lines += ["Top branches by cases", *(f"  {cases:>12,.0f}  {node}" for node, cases in branches), ""]
    if not len(null.simulated):
        return "\n".join(lines)
    names = "min", "1st quartile", "median", "3rd quartile", "max", "mean"
    spread = zip(names, [*np.quantile(null.simulated, np.linspace(0, 1, 5)), null.simulated.mean()], strict=True)
    lines += ["Simulated LLR under the null", "  " + ", ".join(f"{name} {llr:.3f}" for name, llr in spread)]
    lines += [f"  critical value for p < {alpha:g}: {llr:.3f}" for alpha, llr in null.critical_values.items()]
    return "\n".join(lines)


def iterative_title(findings: Findings) -> str:
    name = scan_name(findings)
    return f"Iterative {name[0].lower()}{name[1:]}"


def describe_iterations(findings: Findings, max_show: int) -> str:
    test, n_iterations = findings.test, len(findings.clusters)
    assert test is not None
    lines = [
        f"{iterative_title(findings)}: {n_iterations} iteration(s), seed {test.seed}",
        *_opening(findings),
        "",
        f"{findings.is_significant.sum()} significant at alpha = {test.level:g} after Holm's adjustment",
    ]
    if n_iterations:
        lines += [
            "",
            table_text(
                findings.clusters.assign(significant=findings.is_significant),
                findings,
                -1 if max_show < 0 else n_iterations,
            ),
            *(f"{one.number}. {' '.join(what_was_found(one, findings))}" for one in findings.leading if one.accounts),
            bias(test.direction, findings),
        ]
    return "\n".join(lines)


def describe_alerts(alerts: pd.DataFrame, names: Names) -> str:
    if alerts.empty:
        return "No alert."
    shown = ["target", "date", "nr_locs", "distance_value", "observed", "expected", "alert_gap"]
    table = (
        alerts[shown]
        .assign(target=[names.region(one) for one in alerts["target"]])
        .to_string(index=False, float_format="{:.2f}".format)
    )
    return f"{len(alerts)} alert(s) on {alerts['detect_date'].iloc[0]:%Y-%m-%d}\n{table}"
