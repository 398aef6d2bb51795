"""The Gumbel p-value is accurate where it is reported, and it is reported where it would be accurate."""

import numpy as np
import pytest
from scipy import stats

import scangpu as sg
from scangpu.studies.gumbel import LEAST_GUMBEL_PVALUE, gumbel_pvalue

RUN = {"seed": 1, "backend": "cpu"}


def gumbel_quantiles(location, scale, n=999):
    return stats.gumbel_r.ppf((np.arange(n) + 0.5) / n, location, scale)


def by_moments(llr, simulated):
    scale = simulated.std(ddof=1) / stats.gumbel_r.std()
    return stats.gumbel_r.sf(llr, simulated.mean() - scale * stats.gumbel_r.mean(), scale)


def flat_tree_scan(first, others, n_leaves, **options):
    return sg.tree_scan(
        cases=[first, *others, *[0] * (n_leaves - 1 - len(others))],
        tree_node_id=["root", *map(str, range(n_leaves))],
        tree_parent_id=[None] + ["root"] * n_leaves,
        **RUN | options,
    )


@pytest.mark.parametrize("llr", [0, 5, 8, 12, 20, 60, 400])
def test_a_good_fit_gives_the_estimate_by_moments(llr):
    simulated = gumbel_quantiles(6, 1.02)
    assert gumbel_pvalue(llr, simulated) == pytest.approx(by_moments(llr, simulated), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("first", "others", "n_leaves"),
    [
        (42, [17] * 4, 5),
        (70, [10] * 4, 5),
        (45, [15], 2),
        (19, [5, 6], 3),
        (50, [20] * 29, 30),
        (6, [1] * 24, 100),
        (13, [1] * 17, 100),
    ],
)
def test_a_misleading_estimate_on_a_small_tree_is_withheld(first, others, n_leaves):
    result = flat_tree_scan(first, others, n_leaves, nsim=20 * 999)
    llr, runs = result.most_likely_cluster.llr, result.simulated_llr.reshape(20, 999)
    exact = n_leaves * stats.binom.sf(
        first - 1, first + sum(others), 1 / n_leaves
    )  # Two such leaves are too rare to count.
    assert np.median([by_moments(llr, run) for run in runs]) < exact / 3
    assert [gumbel_pvalue(llr, run) for run in runs] == [None] * 20


def test_a_small_tree_keeps_an_estimate_that_its_replicates_confirm():
    result = flat_tree_scan(26, [21] * 4, 5, nsim=999)
    assert gumbel_pvalue(result.most_likely_cluster.llr, result.simulated_llr) == pytest.approx(result.pvalue, rel=0.3)


def test_replicates_that_reach_the_score_refute_the_fit():
    simulated = np.append(gumbel_quantiles(6, 1, 989), np.linspace(15, 15.1, 10))
    assert by_moments(15, simulated) < 0.01 / 3
    assert gumbel_pvalue(15, simulated) is None


def test_far_out_only_a_large_scan_is_judged_by_its_exponent():
    large = gumbel_quantiles(4, 0.9)
    assert gumbel_pvalue(50, large) == pytest.approx(by_moments(50, large), rel=1e-9, abs=0)
    assert gumbel_pvalue(25, large) is None
    assert gumbel_pvalue(50, gumbel_quantiles(2, 0.9)) is None
    assert gumbel_pvalue(50, gumbel_quantiles(4, 0.7)) is None


@pytest.mark.parametrize("llr", [0, 3, 30])
@pytest.mark.parametrize("simulated", [np.ones(1), np.arange(5.0), np.zeros(999), np.full(999, 3.0)])
def test_nothing_is_fitted_to_a_handful_or_to_one_value(llr, simulated):
    assert gumbel_pvalue(llr, simulated) is None


def test_a_tail_needs_99_replicates():
    assert gumbel_pvalue(12, gumbel_quantiles(6, 1.1, 98)) is None
    assert gumbel_pvalue(12, gumbel_quantiles(6, 1.1, 99)) == pytest.approx(stats.gumbel_r.sf(12, 6, 1.1), rel=0.15)


def test_the_least_estimate_is_given_only_where_it_is_a_bound():
    simulated = gumbel_quantiles(1, 0.6)
    assert gumbel_pvalue(5000, simulated) == LEAST_GUMBEL_PVALUE
    assert gumbel_pvalue(500, simulated) is None


def test_the_demo_has_an_estimate_in_every_run():
    example = sg.generate_example_data(rr=3, seed=1)
    del example["true_cluster"]
    result = sg.treespatial_scan(**example, nsim=10 * 999, **RUN)
    llr, runs = result.most_likely_cluster.llr, result.simulated_llr.reshape(10, 999)
    expected = [by_moments(llr, run) for run in runs]
    assert [gumbel_pvalue(llr, run) for run in runs] == pytest.approx(expected, rel=1e-9, abs=0)
