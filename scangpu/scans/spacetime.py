"""The prospective space-time permutation scan, over one series or every node of a tree."""

from collections.abc import Sequence
from os import PathLike
from typing import Any, cast

import numpy as np

from ..distances import as_neighbourhoods
from ..errors import InputError
from ..inputs import MAX_CASES, node_positions, read_tree
from ..kernels.draws import MAX_PLANES
from ..options import one_of, whole_number
from ..provenance import recorded
from ..results import SpaceTimeResult
from ..selection import distinct_clusters, leading_clusters
from ..surveillance.daily import load_daily_counts, locate, resolve_detect_date, warn_of_gaps
from ..surveillance.rebounds import Suspect, warn_of_rebounds
from ..tree import Tree
from .cylinders import SpaceTimeStudy
from .functions import options_from
from .running import run_study


@recorded
def spacetime_scan(
    cases: Any,
    distance_matrix: Any,
    detect_date: Any = None,
    *,
    baseline_length: int = 90,
    max_test_window_days: int = 7,
    distance_limit: float | None = 15,
    max_pop_pct: float = 0.5,
    min_clust_cases: int = 2,
    day_of_week: bool = False,
    tree: Any = None,
    tree_node_id: Any = None,
    tree_parent_id: Any = None,
    unknown_locations: str = "error",
    model: str = "poisson",
    max_radius: float | None = None,
    zone_rule: str = "circle",
    min_cases: int = 1,
    nsim: int = 999,
    alpha: float = 0.05,
    n_secondary: int = 1000,
    seed: int | None = None,
    backend: str = "auto",
    device: int | Sequence[int] | str | None = None,
    n_cores: int | None = None,
    progress: bool | None = None,
    max_memory: int | str | None = None,
    client: Any = None,
    checkpoint: str | PathLike | None = None,
) -> SpaceTimeResult:
    """Find the place, the last days up to `detect_date` and the branch with the least likely excess of cases.

    `cases` has `location`, `date` and `count`, or one row for each case; with a `tree`, also `node_id`.
    `distance_matrix` is a labelled square table, a mapping of each location to its neighbours' distances, or a
    table of `location`, `latitude` and `longitude` (then in miles). Where both are given, the stricter of
    `distance_limit` and `max_radius` holds, and of `min_clust_cases` and `min_cases`.
    """
    options = options_from(locals())
    one_of("model (the permutation scan has only one)", model, "poisson")
    options.min_cases = max(options.min_cases, whole_number("min_clust_cases", min_clust_cases, 0))
    n_windows = whole_number("max_test_window_days", max_test_window_days, 1, MAX_PLANES)
    n_days = n_windows + whole_number("baseline_length", baseline_length, 1, 100_000)
    if not isinstance(day_of_week, bool | np.bool_):
        raise InputError(f"day_of_week must be True or False, not {day_of_week!r}.")

    has_tree = not (tree is None and tree_node_id is None and tree_parent_id is None)
    hierarchy = read_tree(tree, tree_node_id, tree_parent_id)[0] if has_tree else Tree(np.array([None]), [])
    daily = load_daily_counts(cases, tree=hierarchy if has_tree else None)
    last_day = resolve_detect_date(daily, detect_date)
    first_day = last_day - (n_days - 1)
    if max_radius is not None and (distance_limit is None or max_radius < distance_limit):
        distance_limit = max_radius
    neighbourhoods = as_neighbourhoods(distance_matrix, distance_limit, max_memory=options.max_memory)
    region = locate(daily, neighbourhoods, first_day, last_day, unknown_locations)
    warn_of_gaps(daily, first_day, last_day)
    if not has_tree:
        node = np.zeros(len(region), np.int64)
    elif daily.nodes is None:
        raise InputError("A tree is given, but the cases table is missing the column 'node_id'. Add it.")
    else:
        node = node_positions(daily.nodes, hierarchy, "node_id")
    kept = (region >= 0) & (daily.count > 0)
    if daily.count[kept].sum(dtype=float) > MAX_CASES:
        raise InputError(f"count adds up to more than {MAX_CASES:,}, the most that a scan can hold.")
    rows = node[kept], region[kept], (last_day - daily.date[kept]).astype(np.int64), daily.count[kept]
    period, strata = (last_day, n_days, n_windows), 7 if day_of_week else 1
    study = SpaceTimeStudy(hierarchy, neighbourhoods, rows, period, strata, options)
    result = cast(SpaceTimeResult, run_study(study))
    if daily.rebounds is not None and daily.rebounds.cases[kept][rows[2] < n_windows].any():
        entries = np.flatnonzero(kept)
        suspects = (
            Suspect(cluster.center, cluster.cases - cluster.expected, entries[study.rows_in(cluster)])
            for cluster in distinct_clusters(result) or leading_clusters(result, 1)
        )
        warn_of_rebounds(daily.rebounds, daily.locations, suspects)
    return result
