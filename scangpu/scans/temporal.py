"""The scan over time alone, of one series or of every node of a tree."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

from ..errors import InputError
from ..inputs.daily.layouts import tidied
from ..inputs.daily.reading import Wanted, read_dated_counts
from ..inputs.tidying import name_of, names_among
from ..inputs.tree_reading import optional_tree
from ..options import (
    Branches,
    Course,
    Covariates,
    Execution,
    Inference,
    Naming,
    Period,
    Permutation,
    Search,
    Series,
    explained,
)
from ..results.provenance import recorded
from ..results.scans import TemporalResult
from ..studies.temporal import TemporalStudy
from ..tables import open_table
from ..typing import (
    Analysis,
    BackendName,
    Condition,
    DaskClient,
    Devices,
    Direction,
    Id,
    MemorySize,
    NamesLike,
    PathLike,
    PopulationLike,
    StrataLike,
    TableLike,
    TimeLike,
    TimeStepLike,
    Values,
)
from .running import allowance_for, run_over_time


def _condition(given: Condition | None, has_tree: bool, has_population: bool) -> Condition:
    if given == "node_and_time" and (has_population or not has_tree):
        cause = "takes no population or denominator: the steps' totals stand in for it" if has_tree else "needs a tree"
        raise InputError(f'condition="node_and_time" {cause}. Use condition="node".')
    return given or ("node_and_time" if has_tree and not has_population else "node")


@explained(Series, Period, Course, Covariates, Permutation, Branches, Naming, Search, Inference, Execution)
@recorded
def temporal_scan(
    cases: TableLike,
    detect_date: TimeLike | None = None,
    *,
    tree: TableLike | None = None,
    tree_node_id: Values | None = None,
    tree_parent_id: Values | None = None,
    skip_levels: Sequence[int] | int = (),
    skip_nodes: Values | Id = (),
    node_name: NamesLike | None = None,
    analysis: Analysis = Series.analysis,
    condition: Condition | None = None,
    time_step: TimeStepLike | None = None,
    start_date: TimeLike | None = None,
    merge_first_step: bool = Course.merge_first_step,
    min_window: int = Course.min_window,
    max_window: int | None = None,
    risk_window_pct: float | None = None,
    window_starts: tuple[TimeLike, TimeLike] | None = None,
    window_ends: tuple[TimeLike, TimeLike] | None = None,
    run_every: TimeStepLike | None = None,
    population: PopulationLike | None = None,
    denominator: PopulationLike | None = None,
    strata: StrataLike | None = None,
    day_of_week: bool = Permutation.day_of_week,
    baseline_length: int = Period.baseline_length,
    max_test_window_days: int = Period.max_test_window_days,
    min_cases: int = Search.min_cases,
    direction: Direction = Search.direction,
    min_relative_risk: float | None = None,
    max_relative_risk: float | None = None,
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
) -> TemporalResult:
    """Find the period, and with a tree the branch, with the least likely excess of cases.

    Given the nodes' totals (`condition="node"`), each one's cases fall evenly over time, or by the `population` or
    `denominator`. Given the steps' totals too (`"node_and_time"`), a rise that all branches share is no cluster.
    Locations are added up.

    Returns:
        A `TemporalResult`, with the `most_likely_cluster`, its `pvalue`, and each node's best window in `all_cuts`.
    """
    series = Series(cases, analysis, condition)
    period = Period(detect_date, baseline_length, max_test_window_days)
    course = Course(
        analysis,
        time_step,
        start_date,
        merge_first_step,
        min_window,
        max_window,
        risk_window_pct,
        window_starts,
        window_ends,
        run_every,
        population,
        denominator,
    )
    branches = Branches(None, tree, tree_node_id, tree_parent_id, skip_levels, skip_nodes)
    search = Search(
        min_cases=min_cases,
        direction=direction,
        min_relative_risk=min_relative_risk,
        max_relative_risk=max_relative_risk,
    )
    inference = Inference(nsim, alpha, n_secondary, seed)
    execution = Execution(backend, device, n_cores, progress, max_memory, client, checkpoint)
    given = _condition(series.condition, branches.has_tree, course.is_poisson)
    allowance, table = allowance_for(inference, execution), open_table(cases, "cases")
    others = name_of(course.expected_by, "") * course.is_poisson
    table = tidied(table, None, names_among(strata), others, has_places=False)
    hierarchy, _, names = optional_tree(branches, table, node_name)
    weekly = Permutation(day_of_week=day_of_week).day_of_week
    wanted = Wanted(period, course, Covariates(strata), weekly, given == "node_and_time", allowance.size)
    data, daily, entries = read_dated_counts(table, hierarchy, wanted, None)
    study = TemporalStudy(hierarchy, data, given, search, allowance)
    return cast(TemporalResult, run_over_time(study, names, daily, entries, inference, execution))
