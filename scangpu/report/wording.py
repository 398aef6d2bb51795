"""A result in plain words, and how to repeat it."""

import shlex
from typing import Any

import pandas as pd

from ..clusters import Cluster, SpaceTimeCluster
from ..provenance import Provenance
from ..results import IterativeResult, ScanResult, too_few_replicates


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def amount(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.1f}" if number >= 1 else f"{number:.2g}"


def _where(n_regions: int, centre: str, alone: str) -> str:
    return f" in {alone}" if n_regions == 1 else f" in {n_regions:,} regions around {centre}"


def _when(first: pd.Timestamp, last: pd.Timestamp) -> str:
    return f" on {last:%Y-%m-%d}" if first == last else f" from {first:%Y-%m-%d} to {last:%Y-%m-%d}"


def _excess(cases: int, what: str, expected: float) -> str:
    ratio = f": {cases / expected:,.{2 if cases < 2 * expected else 1}f} times as many" if expected else ""
    return (
        f"There {'was' if cases == 1 else 'were'} {counted(cases, 'case')}{what}, where {amount(expected)} would be "
        f"expected{ratio}."
    )


def cluster_sentence(cluster: Cluster, label: Any) -> str:
    """`label` names a region by its id."""
    what = "" if cluster.node_id is None else f" under the branch \u201c{cluster.node_id}\u201d"
    if cluster.region_ids:
        what += _where(cluster.n_regions, label(cluster.center), label(cluster.region_ids[0]))
    if isinstance(cluster, SpaceTimeCluster):
        what += _when(cluster.start_date, cluster.end_date)
    return _excess(cluster.cases, what, cluster.expected)


def alert_sentence(alert: Any, label: Any) -> str:
    what = _where(alert.nr_locs, label(alert.target), label(alert.target)) + _when(alert.date, alert.detect_date)
    return _excess(alert.observed, what, alert.expected)


def chance_sentence(cluster: Cluster, nsim: int) -> str:
    as_strong = round(cluster.pvalue * (nsim + 1)) - 1
    return (
        f"Of {counted(nsim, 'data set')} simulated by chance alone, {f'{as_strong:,}' if as_strong else 'none'} had "
        f"a cluster as strong, anywhere in the search (p = {cluster.pvalue:.3g})."
    )


def headline(result: ScanResult | IterativeResult, n_significant: int, has_excess: bool) -> tuple[str, str]:
    """The verdict, and what it rests on."""
    level = f"at the {result.alpha:g} level"
    if not has_excess:
        return "No cluster", "Nowhere are there more cases than expected."
    if too_few_replicates(result.nsim, result.alpha, result.n_iter if isinstance(result, IterativeResult) else 1):
        return (
            "Too few replicates to tell",
            f"With {counted(result.nsim, 'replicate')}, no cluster can be significant {level}. Run more.",
        )
    adjusted = " after Holm\u2019s adjustment for scanning again" if isinstance(result, IterativeResult) else ""
    if not n_significant:
        return (
            "No significant cluster",
            f"No cluster is significant {level}{adjusted}: chance can explain even the strongest.",
        )
    verb = "is" if n_significant == 1 else "are"
    return (
        f"{counted(n_significant, 'cluster')} with more cases than chance explains",
        f"{counted(n_significant, 'cluster')} {verb} significant {level}{adjusted}. That shows where to look, and "
        "not what the cause is.",
    )


def _literal(value: Any) -> str:
    return 'float("inf")' if value == float("inf") else repr(value)


def python_call(made: Provenance, seed: int | None) -> str:
    if made.function is None:
        return ""
    arguments = {name: name for name in made.in_memory} | {
        name: _literal(value) for name, value in made.arguments.items()
    }
    if seed is not None:
        arguments["seed"] = str(seed)
    lines = [f"result = sg.{made.function}(", *(f"    {name}={value}," for name, value in arguments.items()), ")"]
    if made.reading:
        options = ", ".join(f"{name}={value!r}" for name, value in made.reading.items())
        lines = [f"with sg.reading_options({options}):", *(f"    {line}" for line in lines)]
    return "\n".join(["import scangpu as sg", "", *lines])


def shell_command(made: Provenance, seed: int | None) -> str:
    if not made.command:
        return ""
    has_seed = seed is None or any(word.partition("=")[0] == "--seed" for word in made.command)
    return shlex.join(["scangpu", made.command[0], *([] if has_seed else ["--seed", str(seed)]), *made.command[1:]])
