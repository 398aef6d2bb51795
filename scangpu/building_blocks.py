"""The steps of a scan, for inspection, and example data to try it on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .engine.zones import circles
from .errors import InputError, first_few
from .inputs import case_counts, column, node_positions, optional_table, read_tree
from .options import Options, checked_seed, positive_number, whole_number
from .regions import read_regions
from .tables import open_table
from .tree import CaseCounts


class Record(dict):
    """A dict whose entries are also attributes, like an R list."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


def build_zones(
    regions: Any, max_pop: float | None = None, *, max_radius: float | None = None, zone_rule: str = "circle"
) -> list[Record]:
    """Every zone of a table of `region_id`, `population` and coordinates.

    `max_pop` is a number of people, by default half of all. A zone's `center` and `region_idx` are rows of
    the table, counted from 0; it also has `region_ids` and `population`.
    """
    options, table = Options(max_radius=max_radius, zone_rule=zone_rule), open_table(regions, "regions")
    found, ids = read_regions(table, column(table, None, "region_id"), {"polygons": None}, "poisson")
    kept = found.placed()
    found = found.only(kept)
    population, region_ids = found.population, found.ids
    if not population.any():
        raise InputError("population is 0 in every region. Give their population.")
    cap = population.sum() / 2 if max_pop is None else positive_number("max_pop", max_pop)
    paths = circles(found.points, found.spherical, population, cap, options.max_radius, zone_rule)
    row = np.unique(ids.codes, return_index=True)[1][kept]
    zones = []
    for centre in np.argsort(row):
        steps = slice(paths.begin[centre], paths.end[centre])
        for size in np.flatnonzero(paths.closes[steps]) + 1:
            members = paths.region[steps][:size]
            zones.append(
                Record(
                    center=int(row[centre]),
                    region_idx=row[members].tolist(),
                    region_ids=region_ids[members].tolist(),
                    population=float(population[members].sum()),
                )
            )
    return zones


def aggregate_tree(
    data: Any = None,
    *,
    cases: Any = None,
    region_id: Any = None,
    node_id: Any = None,
    tree: Any = None,
    tree_node_id: Any = None,
    tree_parent_id: Any = None,
) -> pd.DataFrame:
    """Cases summed up the tree: a row for each node, in the tree's order, and a column for each region."""
    table = optional_table(data, "data")
    hierarchy, row_order = read_tree(tree, tree_node_id, tree_parent_id)
    counts = column(table, cases, "cases")
    regions, nodes = (
        column(table, region_id, "region_id", counts).ids(),
        column(table, node_id, "node_id", counts),
    )
    node = node_positions(nodes.ids(), hierarchy, nodes.name)
    summed = CaseCounts(hierarchy, node, regions.codes, case_counts(counts), len(regions.values)).of(row_order)
    index = pd.Index(hierarchy.ids[row_order].tolist(), name="node_id")
    return pd.DataFrame(summed.astype(np.int64), index, pd.Index(regions.values.tolist(), name="region_id"))


def generate_example_data(
    n_regions: int = 50,
    pop_per_region: float = 1000,
    cluster_regions: Sequence[int] = range(1, 8),
    cluster_leaves: Sequence[int] = (3, 4),
    rr: float = 2,
    Cg: int = 200,
    seed: int | None = None,
) -> Record:
    """Regions 1 to `n_regions` and leaves 3 to 8, with `Cg` cases a leaf and a cluster of relative risk `rr`.

    Gives the arrays that `treespatial_scan` takes, the `tree`, and the `true_cluster`. The cluster's regions
    are placed together, so that a circle holds exactly them.
    """
    n_regions, Cg = whole_number("n_regions", n_regions, 2), whole_number("Cg", Cg, 0)
    pop_per_region, rr = (
        positive_number("pop_per_region", pop_per_region, 2**53),
        positive_number("rr", rr, 2**53),
    )
    regions, leaves = np.arange(1, n_regions + 1), np.arange(3, 9)
    planted_regions, planted_leaves = np.ravel(cluster_regions).tolist(), np.ravel(cluster_leaves).tolist()
    for name, planted, known in (
        ("cluster_regions", planted_regions, regions),
        ("cluster_leaves", planted_leaves, leaves),
    ):
        if unknown := [value for value in planted if value not in known.tolist()]:
            raise InputError(f"{name} must lie from {known[0]} to {known[-1]}, unlike {first_few(unknown)}.")
    random, inside = np.random.default_rng(checked_seed(seed)), np.isin(regions, planted_regions)
    scattered, points = random.uniform(0, 10, (n_regions, 2)), np.empty((n_regions, 2))
    points[np.argsort(~inside, kind="stable")] = scattered[np.argsort(np.hypot(*(scattered - scattered[0]).T))]
    risk = np.where(np.isin(leaves, planted_leaves)[:, None] & inside, rr, 1.0)
    return Record(
        cases=random.multinomial(Cg, risk / risk.sum(axis=1, keepdims=True)).ravel(),
        population=np.full(risk.size, pop_per_region),
        region_id=np.tile(regions, len(leaves)),
        x=np.tile(points[:, 0], len(leaves)),
        y=np.tile(points[:, 1], len(leaves)),
        node_id=np.repeat(leaves, n_regions),
        tree=pd.DataFrame(
            {"node_id": range(10), "parent_id": pd.array([None, 0, 0, 1, 1, 2, 2, 9, 9, 0], dtype="Int64")}
        ),
        true_cluster=Record(region_ids=planted_regions, leaf_ids=planted_leaves, rr=rr),
    )
