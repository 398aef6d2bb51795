"""The scan over a tree alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

from ..options import Branches, CaseColumns, Execution, Inference, Naming, Search, explained
from ..results.provenance import recorded
from ..results.scans import TreeScanResult
from ..typing import (
    BackendName,
    ColumnLike,
    DaskClient,
    Devices,
    Direction,
    Id,
    MemorySize,
    Model,
    NamesLike,
    PathLike,
    TableLike,
    Values,
)
from .positional import in_treess_order
from .reading import read_cut_study
from .running import allowance_for, run_study


@explained(CaseColumns, Branches, Naming, Search, Inference, Execution)
@in_treess_order("tree cases population nsim alpha model seed n_cores tree_node_id tree_parent_id")
@recorded
def tree_scan(
    data: TableLike | None = None,
    *,
    cases: ColumnLike | int | None = None,
    population: ColumnLike | float | None = None,
    node_id: ColumnLike | None = None,
    tree: TableLike | None = None,
    tree_node_id: Values | None = None,
    tree_parent_id: Values | None = None,
    skip_levels: Sequence[int] | int = (),
    skip_nodes: Values | Id = (),
    node_name: NamesLike | None = None,
    model: Model = Search.model,
    min_cases: int = Search.min_cases,
    direction: Direction = Search.direction,
    min_relative_risk: float | None = None,
    max_relative_risk: float | None = None,
    conditional: bool = Search.conditional,
    probability: float | None = None,
    self_control: bool = Search.self_control,
    nsim: int = Inference.nsim,
    alpha: float = Inference.alpha,
    n_secondary: int = Inference.n_secondary,
    seed: int | None = None,
    backend: BackendName = Execution.backend,
    device: Devices | None = None,
    n_cores: int | None = None,
    progress: bool | None = None,
    max_memory: MemorySize | None = None,
    client: DaskClient | None = None,
    checkpoint: PathLike | None = None,
) -> TreeScanResult:
    """Find the branch of a tree with the least likely excess of cases, or deficit.

    Rows are named by `node_id`, or else follow the order of the leaves in the tree's table. Rows of one node
    add up, `population` too. Under Poisson, each leaf's population is 1 by default. The total of cases is taken
    as given, unless `conditional=False`.

    Returns:
        A `TreeScanResult`, with the `most_likely_cluster`, its `pvalue`, and every node in `all_cuts`.
    """
    columns = CaseColumns(data, cases, population)
    branches = Branches(node_id, tree, tree_node_id, tree_parent_id, skip_levels, skip_nodes)
    search = Search(
        model,
        min_cases=min_cases,
        direction=direction,
        min_relative_risk=min_relative_risk,
        max_relative_risk=max_relative_risk,
        conditional=conditional,
        probability=probability,
        self_control=self_control,
    )
    inference = Inference(nsim, alpha, n_secondary, seed)
    execution = Execution(backend, device, n_cores, progress, max_memory, client, checkpoint)
    study, names = read_cut_study(
        columns, branches, Naming(node_name=node_name), search, allowance_for(inference, execution)
    )
    return cast(TreeScanResult, run_study(study, names, inference, execution))
