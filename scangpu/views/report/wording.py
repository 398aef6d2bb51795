"""A result in plain words, and how to repeat it."""

import shlex
from collections.abc import Callable

import pandas as pd

from ...inputs.daily.timeline import Time
from ...options import too_few_replicates
from ...typing import Id
from ..findings import Finding, Findings, MonteCarloTest, Provenance
from ..text import counted, nothing_found, sought, when

Label = Callable[[Id], str]  # names a region


def amount(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.1f}" if number >= 1 else f"{number:.2g}"


def _where(n_regions: int, centre: str, alone: str) -> str:
    return f" in {alone}" if n_regions == 1 else f" in {n_regions:,} regions around {centre}"


def _when(first: Time, last: Time) -> str:
    if isinstance(last, int):
        return f" at time {last}" if first == last else f" from time {first} to {last}"
    return f" on {when(last)}" if first == last else f" from {when(first)} to {when(last)}"


def _excess(cases: int, what: str, expected: float) -> str:
    ratio = f": {cases / expected:,.{2 if cases < 2 * expected else 1}f} times as many" if expected else ""
    if cases < expected:
        ratio = f": {min(1 - cases / expected, 0.99 + (cases == 0) / 100):.0%} fewer"
    return (
        f"There {'was' if cases == 1 else 'were'} {counted(cases, 'case')}{what}, where {amount(expected)} would be "
        f"expected{ratio}."
    )


def _what_was_found(cluster: Finding, label: Label) -> str:
    what = "" if cluster.node_id is None else f" under the branch \u201c{cluster.node_id}\u201d"
    if cluster.region_ids:
        what += _where(len(cluster.region_ids), label(cluster.center), label(cluster.region_ids[0]))
    if cluster.start_date is not None:
        what += _when(cluster.start_date, cluster.end_date)
    return _excess(cluster.cases, what, cluster.expected)


def sentences(cluster: Finding, rank: int, test: MonteCarloTest | None, label: Label) -> list[str]:
    """`rank` counts from 0."""
    said = [_what_was_found(cluster, label)]
    if test is not None and test.nsim:
        as_strong = round(cluster.pvalue * (test.nsim + 1)) - 1
        said.append(
            f"Of {counted(test.nsim, 'data set')} simulated by chance alone, "
            f"{f'{as_strong:,}' if as_strong else 'none'} had a cluster as strong, anywhere in the search "
            f"(p = {cluster.pvalue:.3g})."
        )
    if cluster.pvalue_adjusted is not None and test is not None and test.nsim:
        said.append(
            f"Adjusted, p = {cluster.pvalue_adjusted:.3g}, which is {'not ' * (not cluster.significant)}significant."
        )
        if rank:
            said.append("These figures leave out what the clusters before it removed.")
    return said


def method(findings: Findings) -> str:
    test = findings.test
    manner = "" if test is None else sought(test.direction) + ", iterative" * (test.n_iterations is not None)
    return f"{findings.title}{manner} \u00b7 {findings.scope}"


def _with_more_or_fewer(clusters: pd.DataFrame, n_significant: int) -> str:
    n_deficits = int(((clusters["rr"] < 1) & clusters.get("significant", True)).sum())
    if 0 < n_deficits < n_significant:
        return f"{counted(n_significant - n_deficits, 'cluster')} with more cases and {n_deficits:,} with fewer"
    return f"{counted(n_significant, 'cluster')} with {'fewer' if n_deficits else 'more'} cases"


def headline(findings: Findings) -> tuple[str, str]:
    """The verdict, and what it rests on."""
    test, n_significant = findings.test, findings.n_significant
    if test is None:
        return (
            f"{counted(n_significant, 'alert') if n_significant else 'No alert'} on {findings.last_day:%Y-%m-%d}",
            "An alert is a circle whose recent cases pass a threshold from a table. Nothing is simulated, so there is "
            "no p-value.",
        )
    level = f"at the {test.alpha:g} level"
    if not findings.leading:
        return "No cluster", f"{nothing_found(test.direction)}."
    if not test.nsim:
        return "Clusters that were not tested", "With no replicates there are no p-values: any of them may be chance."
    if too_few_replicates(test.nsim, test.alpha, test.n_iterations or 1):
        return (
            "Too few replicates to tell",
            f"With {counted(test.nsim, 'replicate')}, no cluster can be significant {level}. Run more.",
        )
    adjusted = "" if test.n_iterations is None else " after Holm\u2019s adjustment for scanning again"
    if not n_significant:
        return (
            "No significant cluster",
            f"No cluster is significant {level}{adjusted}: chance can explain even the strongest.",
        )
    verb = "is" if n_significant == 1 else "are"
    return (
        f"{_with_more_or_fewer(findings.clusters, n_significant)} than chance explains",
        f"{counted(n_significant, 'cluster')} {verb} significant {level}{adjusted}. That shows where to look, and "
        "not what the cause is.",
    )


def _literal(value: object) -> str:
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
