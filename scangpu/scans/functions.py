"""The public scans. Each hands its arguments, by name, to the code that reads them."""

from collections.abc import Sequence
from dataclasses import fields
from os import PathLike
from typing import Any, cast

from ..errors import warn
from ..options import Options
from ..provenance import recorded
from ..results import IterativeResult, ScanResult, TreeScanResult, too_few_replicates
from .iterative import iterate
from .positional import in_treess_order
from .running import run_study
from .studies import cut_study, zoned_study


def options_from(given: dict[str, Any]) -> Options:
    options = Options(**{item.name: given[item.name] for item in fields(Options) if item.name in given})
    if problem := too_few_replicates(options.nsim, options.alpha):
        warn(problem)
    return options


@in_treess_order(
    "cases population region_id x y node_id tree tree_node_id tree_parent_id max_pop_pct nsim alpha model seed n_cores"
)
@recorded
def treespatial_scan(
    data: Any = None,
    *,
    cases: Any = None,
    population: Any = None,
    region_id: Any = None,
    x: Any = None,
    y: Any = None,
    latitude: Any = None,
    longitude: Any = None,
    regions: Any = None,
    unknown_locations: str = "error",
    polygons: Any = None,
    id_property: str | None = None,
    node_id: Any = None,
    tree: Any = None,
    tree_node_id: Any = None,
    tree_parent_id: Any = None,
    max_pop_pct: float = 0.5,
    max_radius: float | None = None,
    zone_rule: str = "circle",
    model: str = "poisson",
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
) -> ScanResult:
    """Find the branch of a tree and the circle of regions with the least likely excess of cases.

    `data` is a table or a path, with rows of region and leaf; rows that repeat add up. `cases`,
    `population`, `region_id`, `node_id` and the coordinates (`x`, `y` planar; `latitude`, `longitude`
    great-circle, in km) each take a column's name or an array, and default to the column of their name.
    `population` may also be one number for every region. With no `cases`, each row is one case, or the table
    has a column for each node. `tree` is a table of `node_id` and `parent_id`.

    A region with no row drops out of the denominator. Give `regions`, a table of every region's population
    and coordinates, unless each has a row in `data`. `polygons` are kept for maps, and give the coordinates
    where the tables have none; `id_property` is their property that names the regions.
    """
    given = locals()
    return run_study(zoned_study("treespatial", given, options_from(given)))


@in_treess_order("cases population region_id x y max_pop_pct nsim alpha n_secondary model seed n_cores")
@recorded
def circular_scan(
    data: Any = None,
    *,
    cases: Any = None,
    population: Any = None,
    region_id: Any = None,
    x: Any = None,
    y: Any = None,
    latitude: Any = None,
    longitude: Any = None,
    regions: Any = None,
    unknown_locations: str = "error",
    polygons: Any = None,
    id_property: str | None = None,
    max_pop_pct: float = 0.5,
    max_radius: float | None = None,
    zone_rule: str = "circle",
    model: str = "poisson",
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
) -> ScanResult:
    """Find the circle of regions with the least likely excess of cases. Arguments as `treespatial_scan`."""
    given = locals()
    return run_study(zoned_study("circular", given, options_from(given)))


@in_treess_order("tree cases population nsim alpha model seed n_cores tree_node_id tree_parent_id")
@recorded
def tree_scan(
    data: Any = None,
    *,
    cases: Any = None,
    population: Any = None,
    node_id: Any = None,
    tree: Any = None,
    tree_node_id: Any = None,
    tree_parent_id: Any = None,
    model: str = "poisson",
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
) -> TreeScanResult:
    """Find the branch of a tree with the least likely excess of cases, given their total.

    Rows are named by `node_id`, or else follow the order of the leaves in the tree's table. Rows of one node
    add up, `population` too. One number is every leaf's population; under Poisson the default is 1.
    """
    given = locals()
    return cast(TreeScanResult, run_study(cut_study(given, options_from(given))))


@in_treess_order(
    "cases population region_id x y node_id tree tree_node_id tree_parent_id max_iter alpha nsim max_pop_pct model "
    "seed verbose n_cores"
)
@recorded
def iterative_scan(
    data: Any = None,
    *,
    cases: Any = None,
    population: Any = None,
    region_id: Any = None,
    x: Any = None,
    y: Any = None,
    latitude: Any = None,
    longitude: Any = None,
    regions: Any = None,
    unknown_locations: str = "error",
    polygons: Any = None,
    id_property: str | None = None,
    node_id: Any = None,
    tree: Any = None,
    tree_node_id: Any = None,
    tree_parent_id: Any = None,
    max_iter: int = 5,
    remove: str = "cases",
    verbose: bool = True,
    max_pop_pct: float = 0.5,
    max_radius: float | None = None,
    zone_rule: str = "circle",
    model: str = "poisson",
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
) -> IterativeResult:
    """Scan, remove the most likely cluster and scan again, up to `max_iter` times; then adjust by Holm.

    With no tree the scan is circular, and with no regions it is the tree scan. `remove="cases"` takes out the
    cluster's cases and leaves its population, which can manufacture clusters elsewhere; `remove="regions"`
    takes out both. `verbose` reports each iteration on standard error.
    """
    given = locals()
    return iterate(given, options_from(given))
