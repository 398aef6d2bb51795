"""The scans over circles of regions."""

from __future__ import annotations

from typing import Unpack

from ..options.keywords import CircularScanOptions, TreespatialScanOptions
from ..options.marking import SpatialModels
from ..results.scans import ScanResult
from ..typing import TableLike
from .positional import in_treess_order
from .reading import Given, read_zoned_study
from .running import Run, monte_carlo_scan


@in_treess_order(
    "cases population region_id x y node_id tree tree_node_id tree_parent_id max_pop_pct nsim alpha model seed n_cores"
)
@monte_carlo_scan
def treespatial_scan(data: TableLike | None = None, **options: Unpack[TreespatialScanOptions]) -> ScanResult:
    """Find the branch of a tree and the circle of regions with the least likely excess of cases.

    `data` has rows of region and leaf, and rows that repeat add up. With no `cases`, each row is one case, or the
    table has a column for each node. An argument for a column takes its name or an array, and defaults to the column
    of its own name.

    A region with no row drops out of the denominator. Give `regions`, unless each has a row in `data`.

    Returns:
        A `ScanResult`, with the `most_likely_cluster` and its `pvalue`. `filter_clusters` lists all distinct clusters,
        and `save` writes a report.
    """
    given, run = Given.of(data, options), Run.of(options)
    return run.scan(*read_zoned_study(given, run.allowance, needs_tree=True))


@in_treess_order("cases population region_id x y max_pop_pct nsim alpha n_secondary model seed n_cores")
@monte_carlo_scan
def circular_scan(data: TableLike | None = None, **options: Unpack[CircularScanOptions]) -> ScanResult:
    """Find the circle of regions with the least likely excess of cases. The input is as for `treespatial_scan`.

    With `value` and a `model` that suits it, the scan compares individuals' measurements, categories or survival
    times. It then needs no population. With `data_set`, several data sets are scanned under one p-value.

    Returns:
        A `ScanResult`, as from `treespatial_scan`.
    """
    given, run = Given.of(data, options, SpatialModels), Run.of(options)
    return run.scan(*read_zoned_study(given, run.allowance))
