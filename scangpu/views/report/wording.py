"""The report's own headline, titles and sentences."""

from datetime import datetime

from ...engine.pairs import least_tie
from ...models.base import Words
from ...options import too_few_replicates
from ...options.units import RADIUS_OPTIONS
from ...wording import amount, counted, ratio
from ..findings import Finding, Findings, Provenance
from ..sentences import period_in_words, what_was_found
from ..words import (
    course,
    dispersion_of,
    excess_name,
    length,
    nothing_found,
    radius_name,
    rate_basis,
    recurrence,
    scan_name,
    zone_title,
)


def title(cluster: Finding, findings: Findings) -> str:
    names = findings.names
    parts = [] if cluster.node_id is None else [names.nodes.get(cluster.node_id, str(cluster.node_id))]
    if cluster.region_ids:
        zone = zone_title(cluster.center, len(cluster.region_ids), cluster.zone_kind, names)
        parts.append(zone if parts or zone == names.centre(cluster.center) else zone[0].upper() + zone[1:])
    if cluster.start_date is not None:
        period = period_in_words(cluster.start_date, cluster.end_date).strip()
        parts.append(period if parts else period.capitalize())
    return " \u00b7 ".join(parts + [findings.words.one_low] * cluster.is_deficit)


def figures(cluster: Finding, findings: Findings) -> dict[str, str]:
    """The figures on a cluster's card, by label. Those that this kind of scan lacks are left out."""
    found = {
        "Observed/expected": ratio(cluster.rr),
        "Relative risk": ratio(cluster.relative_risk),
        excess_name(cluster, findings.words): amount(abs(cluster.excess_cases)),
    }
    if cluster.rate_per_100k is not None:
        found[f"Cases {rate_basis(cluster, findings)}"] = amount(cluster.rate_per_100k)
    if cluster.accounts and not cluster.has_data_sets:
        found |= cluster.accounts[0].figures
    if cluster.radius:
        found[radius_name(cluster)] = length(cluster.radius, findings.radius_unit)
    return {name: text for name, text in found.items() if text}


def sentences(cluster: Finding, findings: Findings) -> list[str]:
    said, test = what_was_found(cluster, findings), findings.test
    if test is not None and test.nsim:
        null = test.null_of(cluster)
        n_run, as_strong = len(null.simulated), int((null.simulated >= least_tie(cluster.statistic)).sum())
        said.append(
            f"Of {counted(n_run, 'replicate')} simulated by chance alone, "
            f"{f'{as_strong:,}' if as_strong else 'none'} had a cluster as strong, anywhere in the search "
            f"(p = {cluster.pvalue:.3g})."
        )
        if n_run < test.nsim:
            said.append(f"The test stopped early, and did not need all {test.nsim:,} replicates.")
        if findings.dispersion is not None and (factor := dispersion_of(cluster)) > 1.005:
            said.append(f"Its score was first divided by {factor:.2f}, to correct for overdispersion.")
        if cluster.recurrence_interval is not None and findings.step is not None:
            interval = recurrence(cluster.recurrence_interval, findings.step, test.is_at_floor(cluster.pvalue))
            said.append(f"The recurrence interval is {interval}.")
        if (adjusted := cluster.pvalue_adjusted) is not None:
            said.append(
                f"After Holm\u2019s adjustment for the repeated scans, p = {adjusted:.3g}, which is "
                f"{'' if adjusted < test.level else 'not '}significant."
            )
            if cluster.number > 1:
                said.append("These figures come from the data that were left after the earlier clusters were removed.")
    return said + course(cluster, findings)


def time_of_run(provenance: Provenance) -> str:
    if provenance.run_at is None:
        return "The scan was run by a version of scangpu that did not record the time."
    time = datetime.fromisoformat(provenance.run_at)
    offset = f"{time:%z}"
    zone = "UTC" + f"{offset[:3]}:{offset[3:5]}" * bool(time.utcoffset())
    return f"The scan was run on {time:%Y-%m-%d} at {time:%H:%M} {zone}."


def options(settled: dict[str, object], provenance: Provenance) -> str:
    """Lists the options. A radius is shown as the user gave it, since the scan may hold it in another unit."""
    given = provenance.options | provenance.arguments
    shown = settled | {name: given[name] for name in RADIUS_OPTIONS if given.get(name) is not None and name in settled}
    return ", ".join(f"{name}={value}" for name, value in shown.items() if value is not None and name != "seed")


def method(findings: Findings) -> str:
    test = findings.test
    manner = ", iterative" * (test is not None and test.n_iterations is not None)
    title = findings.title if test is None else scan_name(findings)
    return f"{title}{manner} \u00b7 {findings.scope}"


def _with_more_or_fewer(n_clusters: int, n_deficits: int, words: Words) -> str:
    if 0 < n_deficits < n_clusters:
        fewer = words.low.removesuffix(" cases")
        return f"{counted(n_clusters - n_deficits, 'cluster')} with {words.high} and {n_deficits:,} with {fewer}"
    return f"{counted(n_clusters, 'cluster')} with {words.low if n_deficits else words.high}"


def headline(findings: Findings) -> tuple[str, str]:
    """Returns the report's headline, and the sentences that explain it."""
    test, n_significant = findings.test, int(findings.is_significant.sum())
    if test is None:
        return (
            f"{counted(n_significant, 'alert') if n_significant else 'No alert'} on {findings.last_day:%Y-%m-%d}",
            "An alert is a circle whose recent cases pass a threshold from a table. Nothing is simulated, so there is "
            "no p-value.",
        )
    level = f"at the {test.level:g} level"
    if not findings.leading:
        return "No cluster", f"{nothing_found(test.direction, findings)}."
    if not test.nsim:
        return "Clusters that were not tested", "With no replicates there are no p-values: any of them may be chance."
    if too_few_replicates(test.nsim, test.level, test.n_iterations or 1):
        return (
            "Too few replicates to tell",
            f"With {counted(test.nsim, 'replicate')}, no cluster can be significant {level}. Raise nsim.",
        )
    adjusted = "" if test.n_iterations is None else " after Holm\u2019s adjustment for the repeated scans"
    n_weak = len(findings.clusters) - n_significant if test.n_iterations is None else 0
    weak = f" Since alpha is {test.alpha:g}, the list also has {counted(n_weak, 'cluster')} that chance can explain."
    weak *= bool(n_weak)
    if not n_significant:
        return (
            "No significant cluster",
            f"No cluster is significant {level}{adjusted}: chance can explain even the strongest.{weak}",
        )
    is_main = ~findings.is_fringe & findings.is_significant
    n_main = int(is_main.sum()) or n_significant
    n_fringes = n_significant - n_main
    fringes = (
        f" {n_fringes:,} more {'overlaps' if n_fringes == 1 else 'overlap'} a stronger one, and "
        f"{'is' if n_fringes == 1 else 'are'} listed as its fringe." * bool(n_fringes)
    )
    return (
        f"{_with_more_or_fewer(n_main, int((is_main & findings.is_deficit).sum()), findings.words)} than chance "
        "explains",
        f"{counted(n_main, 'cluster')} {'is' if n_main == 1 else 'are'} significant {level}{adjusted}.{fringes} A "
        f"cluster shows where to investigate. It does not show the cause.{weak}",
    )
