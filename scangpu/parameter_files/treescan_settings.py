"""Every setting of TreeScan 1.4 to 2.4, grouped by what scangpu does with it."""

from typing import NamedTuple, Self

from .settings import Only, Settings, blank, off

TREE_ONLY, TREE_AND_TIME, TIME_ONLY = range(3)
UNCONDITIONAL, TOTAL, NODE, NODE_AND_TIME = range(4)
POISSON, BERNOULLI, UNIFORM = range(3)


class Kind(NamedTuple):
    """The kind of analysis that a file asks for. It decides which of the other settings have an effect."""

    scan: int
    condition: int
    model: int

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(*(settings.code(name, 0) for name in ("scan-type", "conditional-type", "probability-model")))


_EVERY_ANALYSIS = {
    "scan-type": Only((0, 1, 2), "an unknown scan", has_remedy=False),
    "scan-rate-type": Only((0, 1, 2), "an unknown kind of rate"),
    "pvalue-report-type": Only((0, 1), "an unknown kind of p-value"),
    "sequential-scan": off("a sequential analysis"),
    "perform-power-evaluations": off("a power evaluation"),
    "input-simulations": off("replicates read from a file"),
}
_WITH_A_TREE = {
    "cut-filename": blank("cuts chosen node by node"),
    "cut-type": Only((0,), "cuts that join siblings"),
}
_TREE_ONLY = {
    "probability-model": Only((0, 1), "a model other than Poisson or Bernoulli", has_remedy=False),
    "conditional-type": Only((0, 1), "a tree scan given other totals than that of all cases", has_remedy=False),
}
_UNCONDITIONAL_BERNOULLI = {"variable-case-probability": off("a probability for each case")}
_OVER_TIME = {
    "date-precision": Only((1, 2, 3, 4), "a scan over time of cases with no times", has_remedy=False),
    "maximum-window-type": Only((0, 1), "an unknown unit"),
    "prospective-frequency-type": Only((0, 1, 2, 3, 4), "an unknown frequency"),
    "apply-exclusion-data-ranges": off("excluded time ranges"),
}
_EVENLY = {"probability-model": Only((2,), "a model over time other than the uniform one", has_remedy=False)}
_TREE_AND_TIME = {
    "conditional-type": Only((2, 3), "a tree-temporal scan not given the nodes' totals", has_remedy=False)
}
_TIME_ONLY = {"conditional-type": Only((1,), "a temporal scan not given the total", has_remedy=False)}


def _restrictions(kind: Kind) -> list[tuple[bool, dict[str, Only]]]:
    """Pairs each group of restricted settings with whether it has an effect on this kind of analysis."""
    return [
        (True, _EVERY_ANALYSIS),
        (kind.scan != TIME_ONLY, _WITH_A_TREE),
        (kind.scan == TREE_ONLY, _TREE_ONLY),
        (kind == (TREE_ONLY, UNCONDITIONAL, BERNOULLI), _UNCONDITIONAL_BERNOULLI),
        (kind.scan != TREE_ONLY, _OVER_TIME),
        (kind.scan != TREE_ONLY and kind.condition != NODE_AND_TIME, _EVENLY),
        (kind.scan == TREE_AND_TIME, _TREE_AND_TIME),
        (kind.scan == TIME_ONLY, _TIME_ONLY),
    ]


def restricted(kind: Kind) -> dict[str, Only]:
    return {name: only for acts, group in _restrictions(kind) if acts for name, only in group.items()}


def refuse_unsupported(settings: Settings, kind: Kind) -> None:
    others = [name for _, group in _restrictions(kind) for name in group] + further_trees(settings)
    settings.refuse_unsupported(restricted(kind), " ".join([_HONOURED, _INERT, _OUTPUT_AND_RUN, *others]))
    if kind.scan != TREE_ONLY:
        # These must be set. Their defaults mean an unconditional Poisson scan, which does not exist over time.
        settings.text("conditional-type")
        settings.text("probability-model", "" if kind.condition == NODE_AND_TIME else None)


def further_trees(settings: Settings) -> list[str]:
    return settings.named_like(r"tree-filename\d+")


# scangpu follows these settings.
_HONOURED = """
    tree-filename count-filename control-filename data-only-on-leaves allow-multi-parent-nodes
    allow-multiple-roots monte-carlo-replications randomization-seed random-randomization-seed
    minimum-node-cases parallel-processes data-time-range relaxed-study-data-period-checking
    maximum-window-percentage maximum-window-fixed minimum-window-fixed apply-risk-window-restriction
    risk-window-percentage restricted-window-range window-start-range window-end-range prospective-analysis
    prospective-frequency perform-day-of-week-adjustments restrict-tree-levels excluded-tree-levels
    restrict-evaluated-nodes not-evaluated-nodes-file event-probability self-control-design parameters-version
"""
# These have an effect only with a value that is refused above, or with times of censoring, which are refused too.
_INERT = """
    minimum-censor-time min-censor-percentage risk-window-restriction-censor risk-window-alt-censor-denominator
    exclusion-data-ranges sequential-maximum-signal sequential-minimum-signal sequential-filename
    sequential-alpha-overall sequential-alpha-spending power-evaluation-type critical-values-type critical-value-05
    critical-value-01 critical-value-001 power-evaluation-totalcases power-evaluation-replications
    alternative-hypothesis-filename baseline-probability power-z input-simulations-file
"""
# These settings mostly choose TreeScan's output files, or how it runs.
_OUTPUT_AND_RUN = """
    results-filename results-html results-csv results-asn results-nwk results-llr output-temporal-graph-html
    temporal-graph-type temporal-graph-most-mlc temporal-graph-significance-cutoff
    output-clusterwindow-graph-html report-critical-values report-attributable-risk attributable-risk-exposed
    include-identical-parent-cuts trend-data-as-percentage report-title output-simulations
    output-simulations-file early-termination-threshold
"""
