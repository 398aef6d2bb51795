"""The report's overview of many clusters: a row for each top branch, and a grid of those branches by place."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...typing import Id
from ...wording import amount, ratio
from ..findings import Findings
from ..words import zone_title

_MOST_BRANCHES, _MOST_PLACES, _FEWEST_TO_SUM_UP = 22, 22, 3
_DEPTH_STEPS = 1.25, 1.5, 2  # A square's colour deepens at these ratios. The key in clusters.html repeats them.


class Square(NamedTuple):
    """A square of the grid. It shows a top branch's strongest cluster among those that hold a place."""

    number: int
    is_deficit: bool
    depth: int  # the depth of its colour, from 0 to 3
    about: str


class TopBranch(NamedTuple):
    name: str
    n_clusters: int
    excess: str
    strongest: int  # the number of its strongest cluster
    about: str
    squares: list[Square | None]


class Overview(NamedTuple):
    branches: list[TopBranch]
    places: list[str]
    n_more: int  # the number of top branches that are not shown


def _grid_places(main: pd.DataFrame, regions: pd.DataFrame | None) -> list[Id]:
    """Chooses the grid's columns among the clusters' centres, and orders them from west to east.

    Each top branch's strongest cluster is tried first, and then the others by strength. A cluster that already holds
    a chosen place adds its centre only if there is room at the end.
    """
    if regions is None:
        return []
    places: list[Id] = []
    in_turn = pd.concat([main.drop_duplicates("top").head(_MOST_BRANCHES), main])
    for centre, members in zip(in_turn["center"], in_turn["region_ids"], strict=True):
        if len(places) < _MOST_PLACES and set(members).isdisjoint(places):
            places.append(centre)
    places = list(dict.fromkeys([*places, *main["center"]]))[:_MOST_PLACES]
    east = next((regions.set_index("region_id")[name] for name in ("x", "longitude") if name in regions), None)
    return places if east is None else sorted(places, key=east.to_dict().__getitem__)


def overview_of(findings: Findings) -> Overview | None:
    """Sums up the significant clusters that are not fringes. Returns None if they are few, or if there is no tree."""
    if not findings.top_branches:
        return None
    names, clusters = findings.names, findings.clusters
    main = clusters.assign(number=range(1, len(clusters) + 1), top=pd.Series(findings.top_branches, dtype=object))
    main = main[~findings.is_fringe & findings.is_significant]
    if len(main) < _FEWEST_TO_SUM_UP:
        return None
    # A centre that is not a region has no place of its own, so one of its cluster's regions stands for it.
    middles = [
        members[0] if members and (names.has_own_centres or centre not in members) else centre
        for centre, members in zip(main["center"], main["region_ids"], strict=True)
    ]
    places = _grid_places(main.assign(center=pd.Series(middles, main.index, object)), findings.regions)

    def about(cluster: Any) -> str:
        place = (
            ""
            if cluster.center is None
            else f", {zone_title(cluster.center, 2, findings.zone_kind or 'circles', names)}"
        )
        return f"{names.node(cluster.node_id)}{place}: {ratio(cluster.rr)} times the expected"

    def square(cluster: Any) -> Square:
        depth = np.searchsorted(_DEPTH_STEPS, max(cluster.rr, 1 / max(cluster.rr, 1e-9)), "right")
        return Square(cluster.number, cluster.rr < 1, int(depth), about(cluster))

    branches = []
    for top in list(dict.fromkeys(main["top"]))[:_MOST_BRANCHES]:
        own = [cluster for cluster in main.itertuples() if cluster.top == top]
        squares = [next((square(one) for one in own if place in one.region_ids), None) for place in places]
        excess = amount(sum(one.excess_cases for one in own))
        branches.append(TopBranch(names.node(top), len(own), excess, own[0].number, about(own[0]), squares))
    return Overview(branches, list(map(names.place, places)), main["top"].nunique() - len(branches))
