"""The scan over a tree alone."""

from __future__ import annotations

from typing import Unpack, cast

from ..options.keywords import TreeScanOptions
from ..results.kinds import TreeScanResult
from ..typing import TableLike
from .positional import in_treess_order
from .reading import Given, read_cut_study
from .running import Run, monte_carlo_scan


@in_treess_order("tree cases population nsim alpha model seed n_cores tree_node_id tree_parent_id")
@monte_carlo_scan
def tree_scan(data: TableLike | None = None, **options: Unpack[TreeScanOptions]) -> TreeScanResult:
    """Find the branch of a tree with the least likely excess of cases, or deficit.

    Rows are named by `node_id`, or else follow the order of the leaves in the tree's table. Rows of one node
    add up, `population` too. Under Poisson, each leaf's population is 1 by default. The total of cases is taken
    as given, unless `conditional=False`.

    Returns:
        A `TreeScanResult`, with the `most_likely_cluster`, its `pvalue`, and every node in `all_cuts`.
    """
    given, run = Given.of(data, options), Run.of(options)
    return cast(TreeScanResult, run.scan(*read_cut_study(given, run.allowance)))
