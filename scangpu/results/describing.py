"""Turns a study and its clusters into the plain values that the views need."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.over_time.timeline import Timeline
from ..inputs.tree import Tree
from ..studies.channels import InChannels
from ..studies.clusters import Cluster
from ..studies.study import Study
from ..typing import Id
from ..views.findings import Branch, BranchNode, Finding
from ..views.words import steps, when
from ..wording import counted, in_a_row, population_size

_MOST_SHOWN = 12  # A `Branch` shows at most this many levels, and this many children.


def counts_people(study: Study) -> bool:
    """Whether the population is people. Otherwise it is a denominator, expected cases or weights, with fractions."""
    return not study.has_denominator and (study.has_rates or isinstance(study, InChannels))


def scope_of(study: Study) -> str:
    parts = [counted(study.total_cases, study.model.words.unit)]
    if study.has_population:
        size = population_size(study.population.sum(), counts_people(study))
        parts.append(f"{'denominator' if study.has_denominator else 'population'} {size}")
    if study.regions:
        parts.append(counted(len(study.regions.frame), "region"))
    if isinstance(study, InChannels) and study.sets is not None:
        sets = counted(len(study.sets.names), "data set")
        parts.append(f"adjusted for {study.sets.column} ({sets})" if study.search.combine == "adjustment" else sets)
    if study.tree.is_given:
        skipped = np.count_nonzero(~study.tree.is_tested)
        parts.append(counted(len(study.tree.ids), "tree node") + f" ({skipped:,} not tested)" * bool(skipped))
    if line := study.timeline:
        first, last = map(when, line.study_period)
        parts.append(f"{line.analysis} over {steps(line.n_steps, line.step)} from {first} to {last}")
    if (labels := study.strata_labels) is not None:
        parts.append(f"adjusted for {in_a_row(list(map(str, labels.columns)))} ({counted(len(labels), 'group')})")
    return ", ".join(parts)


def _parents(tree: Tree) -> dict[int, int]:
    return {child: parent for parent, children in enumerate(tree.children) for child in children}


def _branch_of(study: Study, cluster: Cluster) -> Branch:
    tree = study.tree
    totals, inside = tree.sums(study.cases_by_node()), tree.sums(study.cases_by_node(cluster))
    parent_of, way = _parents(tree), [tree.index(cluster.node_id)]
    children = sorted(
        (child for child, parent in tree.edges if parent == way[0]), key=lambda child: (-inside[child], -totals[child])
    )
    while way[0] in parent_of and len(way) < _MOST_SHOWN:
        way.insert(0, parent_of[way[0]])
    nodes = [
        BranchNode(tree.ids[node], min(position, len(way)), int(totals[node]), int(inside[node]))
        for position, node in enumerate(way + children[:_MOST_SHOWN])
    ]
    return Branch(nodes, len(way) - 1, max(len(children) - _MOST_SHOWN, 0))


def _course_of(cluster: Cluster, daily: pd.DataFrame, line: Timeline) -> dict[str, Any]:
    """A `Finding`'s `fills_window` and `quiet_steps`. They show that a change may be older than its period, or over."""
    inside = daily[line.holds(cluster["start_date"], cluster["end_date"], line.edges[:-1])]
    from_the_end = (inside["observed"] - inside["expected"]).to_numpy()[::-1] * np.sign(cluster.excess_cases)
    is_quiet = (from_the_end.cumsum() <= 0) & (from_the_end <= 0) & line.is_prospective
    return {
        "fills_window": len(inside) == line.max_window > 1,
        "quiet_steps": int(np.flatnonzero(is_quiet).max(initial=-1)) + 1,
    }


def brief_finding(study: Study, cluster: Cluster, number: int, with_charts: bool = False) -> Finding:
    """A `Finding` with only what the cluster's sentence needs, which is quick to make."""
    facts = {name: value for name, value in vars(cluster).items() if not name.endswith("_name")}
    facts["population"] = cluster.population if study.has_population else None
    return Finding(
        **facts,
        number=number,
        zone_kind=study.zone_kind or "circles",
        anchor=study.anchor_of(cluster) if cluster.region_ids else None,
        accounts=study.accounts_of(cluster, with_charts),
    )


def finding_of(study: Study, cluster: Cluster, number: int, detailed: bool) -> Finding:
    daily = study.daily_counts(cluster) if study.model.sample is None else None
    return replace(
        brief_finding(study, cluster, number, with_charts=True),
        **({} if daily is None or study.timeline is None else _course_of(cluster, daily, study.timeline)),
        edges=study.edges_of(cluster),
        branch=_branch_of(study, cluster) if detailed and study.tree.is_given else None,
        daily=daily if detailed else None,
    )


def top_branches(tree: Tree, clusters: list[Cluster]) -> list[Id]:
    """Each cluster's ancestor at the first level where the tree forks, such as its chapter."""
    parent_of, nodes = _parents(tree), [tree.index(cluster.node_id) for cluster in clusters]
    top = next(iter(np.flatnonzero(np.bincount(tree.depth) > 1)), 0)
    while any(tree.depth[node] > top for node in nodes):
        nodes = [parent_of[node] if tree.depth[node] > top else node for node in nodes]
    return tree.ids[nodes].tolist()


def fringes(tree: Tree, clusters: list[Cluster]) -> pd.arrays.IntegerArray:
    """For each cluster, the number of the first stronger cluster that it overlaps, or NA.

    Two clusters overlap if their nodes are related, they share a region, and their periods meet.
    """
    bit_of: dict[Id, int] = {}
    zones = [sum(1 << bit_of.setdefault(region, len(bit_of)) for region in one.region_ids) for one in clusters]
    periods = [(getattr(one, "start_date", 0), getattr(one, "end_date", 0)) for one in clusters]
    nodes = [tree.index(one.node_id) for one in clusters]

    def overlap(one: int, other: int) -> bool:
        (start, end), (other_start, other_end) = periods[one], periods[other]
        is_near = zones[one] & zones[other] and start <= other_end and other_start <= end
        return bool(is_near) and tree.related(nodes[one], nodes[other])

    found = [next((other + 1 for other in range(one) if overlap(one, other)), None) for one in range(len(clusters))]
    return pd.array(found, dtype="Int64")
