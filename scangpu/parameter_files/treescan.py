"""TreeScan's conditional tree scans, Poisson and Bernoulli."""

import csv

import pandas as pd

from ..errors import InputError, first_few
from ..scans.tree import tree_scan
from .records import Records
from .settings import Analysis, Only, Settings, blank, off

RESTRICTED = {
    "scan-type": Only((0,), "a scan over time"),
    "probability-model": Only((0, 1), "a model other than Poisson or Bernoulli"),
    "conditional-type": Only((1,), "a scan that is not conditional on the total cases"),
    "scan-rate-type": Only((0,), "low rates"),
    "self-control-design": off("a self-control design"),
    "variable-case-probability": off("a probability for each case"),
    "cut-filename": blank("cuts chosen node by node"),
    "cut-type": Only((0,), "cuts that join siblings"),
    "perform-day-of-week-adjustments": off("a weekday adjustment"),
    "apply-exclusion-data-ranges": off("excluded time ranges"),
    "restrict-tree-levels": off("levels left out of the scan"),
    "restrict-evaluated-nodes": off("nodes left out of the scan"),
    "pvalue-report-type": Only((0, 1), "an unknown kind of p-value"),
    "prospective-analysis": off("a prospective analysis"),
    "sequential-scan": off("a sequential analysis"),
    "perform-power-evaluations": off("a power evaluation"),
    "input-simulations": off("replicates read from a file"),
}
HONOURED = """
    tree-filename count-filename control-filename data-only-on-leaves allow-multi-parent-nodes
    allow-multiple-roots monte-carlo-replications randomization-seed random-randomization-seed
    minimum-node-cases parallel-processes
"""
# These act only in an analysis that RESTRICTED refuses.
INERT = """
    event-probability date-precision data-time-range relaxed-study-data-period-checking minimum-censor-time
    min-censor-percentage risk-window-restriction-censor risk-window-alt-censor-denominator
    maximum-window-percentage maximum-window-fixed maximum-window-type minimum-window-fixed
    apply-risk-window-restriction risk-window-percentage restricted-window-range
    window-start-range window-end-range exclusion-data-ranges excluded-tree-levels not-evaluated-nodes-file
    sequential-maximum-signal sequential-minimum-signal sequential-filename sequential-alpha-overall
    sequential-alpha-spending power-evaluation-type critical-values-type critical-value-05 critical-value-01
    critical-value-001 power-evaluation-totalcases power-evaluation-replications
    alternative-hypothesis-filename baseline-probability power-z prospective-frequency-type
    prospective-frequency input-simulations-file
"""
OUTPUT_AND_RUN = """
    results-filename results-html results-csv results-asn results-nwk results-llr output-temporal-graph-html
    temporal-graph-type temporal-graph-most-mlc temporal-graph-significance-cutoff
    output-clusterwindow-graph-html report-critical-values report-attributable-risk attributable-risk-exposed
    include-identical-parent-cuts trend-data-as-percentage report-title output-simulations
    output-simulations-file early-termination-threshold parameters-version
"""


def _split(line: str) -> list[str]:
    try:
        fields = [field.strip() for field in next(csv.reader([line], skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"The line {line[:60]!r} is not comma-separated text: {error}") from error
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _read_tree(settings: Settings) -> pd.DataFrame:
    rows = Records("tree-filename", settings.file("tree-filename"), ["node_id"], _split).frame
    # After the parent come a branch length and a name, which only TreeScan's pictures use.
    parents = [extra[0] if extra and extra[0] else None for extra in rows["extra"]]
    tree = pd.DataFrame({"node_id": rows["node_id"], "parent_id": parents}).drop_duplicates()
    children = tree["node_id"][tree["parent_id"].notna()]
    roots, shared = tree["node_id"][~tree["node_id"].isin(children)], children[children.duplicated()].unique()
    if len(shared) and not settings.switch("allow-multi-parent-nodes"):
        raise InputError(
            f"The tree has nodes with several parents: {first_few(shared)}. Set allow-multi-parent-nodes=y."
        )
    if len(roots) > 1 and not settings.switch("allow-multiple-roots", default=True):
        raise InputError(f"The tree has several roots: {first_few(roots)}. Set allow-multiple-roots=y.")
    return tree


def _read_counts(settings: Settings, setting: str, tree: pd.DataFrame, *columns: str) -> pd.DataFrame:
    records = Records(setting, settings.file(setting), ["node_id", *columns], _split)
    records.refuse_extra(f"columns after {columns[-1]}", "Remove them.")
    nodes = records.frame["node_id"]
    records.refuse(~nodes.isin(tree["node_id"]), "node_id", "unknown nodes", "Add them to the tree file.")
    values = {
        name: records.numbers(name, least=0) if name == "population" else records.counts(name) for name in columns
    }
    if settings.switch("data-only-on-leaves", default=True):
        inner = nodes.isin(tree["parent_id"]) & (sum(values.values()) > 0)
        records.refuse(inner, "node_id", "data on inner nodes", "Set data-only-on-leaves=n.")
    return pd.DataFrame({"node_id": nodes, **values})


def translate(settings: Settings) -> Analysis:
    settings.refuse_unsupported(RESTRICTED, HONOURED + INERT + OUTPUT_AND_RUN)
    settings.text("conditional-type")  # left out, it means an unconditional scan
    tree, bernoulli = _read_tree(settings), settings.whole("probability-model", 0) == 1
    if not bernoulli:
        rows = _read_counts(settings, "count-filename", tree, "cases", "population")
    elif settings.has("control-filename"):
        cases = _read_counts(settings, "count-filename", tree, "cases")
        rows = pd.concat([cases, _read_counts(settings, "control-filename", tree, "controls")]).fillna(0)
    else:
        rows = _read_counts(settings, "count-filename", tree, "cases", "controls")
    if bernoulli:
        rows["population"] = rows["cases"] + rows.pop("controls")
    arguments = settings.run_options(
        "monte-carlo-replications", "parallel-processes", "randomization-seed", "random-randomization-seed"
    )
    arguments |= {
        "data": rows.reset_index(drop=True),
        "tree": tree.reset_index(drop=True),
        "model": "binomial" if bernoulli else "poisson",
        "min_cases": settings.whole("minimum-node-cases", 2, least=1),
    }
    return Analysis(tree_scan, arguments)
