"""What a cluster holds, and where and when it lies, in plain sentences."""

from ..inputs.over_time.timeline import Time
from ..models.counts import account_of_counts
from ..wording import counted, in_a_row
from .findings import Finding, Findings, contributing_sets
from .words import length, when


def _where(cluster: Finding, findings: Findings) -> str:
    names, n_regions = findings.names, len(cluster.region_ids)
    kind, regions = cluster.zone_kind, f"{n_regions:,} regions"
    if kind == "named":
        return f" in the zone \u201c{cluster.center}\u201d, which has {counted(n_regions, 'region')}"
    middle = cluster.middle if n_regions > 1 else cluster.region_ids[0]
    place = names.region(middle) if middle in names.regions else f"region {middle}"
    if n_regions == 1:
        return f" in {place}"
    if cluster.is_elongated:
        return f" in an ellipse of {regions} around {place}"
    if kind == "flexible":
        return f" in {n_regions:,} adjoining regions around {place}"
    if kind == "lists":
        return f" in {regions} from the list of neighbours of \u201c{cluster.center}\u201d"
    if kind == "centers" or cluster.center != middle:
        place = f"the {'centre' if kind == 'centers' else 'junction'} \u201c{cluster.center}\u201d, near {place}"
    way = " along the network" * (kind == "network")
    if findings.radius_unit and cluster.radius:
        return f" in {regions} within {length(cluster.radius, findings.radius_unit)}{way} of {place}"
    return f" in {regions}{way} around {place}"


def period_in_words(first: Time, last: Time) -> str:
    if isinstance(last, int):
        return f" at time {last}" if first == last else f" from time {first} to {last}"
    return f" on {when(last)}" if first == last else f" from {when(first)} to {when(last)}"


def what_was_found(cluster: Finding, findings: Findings) -> list[str]:
    """Returns one sentence on the cluster. With several data sets, further sentences describe each set."""
    what = "" if cluster.node_id is None else f" under the branch \u201c{findings.names.node(cluster.node_id)}\u201d"
    if cluster.region_ids:
        what += _where(cluster, findings)
    if cluster.start_date is not None:
        what += period_in_words(cluster.start_date, cluster.end_date)
    if not cluster.has_data_sets:
        account = cluster.accounts[0] if cluster.accounts else account_of_counts(cluster.cases, cluster.expected)
        return [f"{account.opening}{what}{account.rest}"]
    by_set = cluster.figures["by_data_set"]
    names = [f"\u201c{name}\u201d" for name in contributing_sets(by_set)]
    said = [f"The cluster{what} is made by the data set{'s' * (len(names) > 1)} {in_a_row(names)}."]
    for account in cluster.accounts:
        opening = account.opening[0].lower() + account.opening[1:]
        said.append(f"In \u201c{account.data_set}\u201d, {opening} in the cluster{account.rest}")
        if by_set[account.data_set]["llr"] < 0:
            said.append("That data set points the other way, and lowers the cluster\u2019s score.")
    return said
