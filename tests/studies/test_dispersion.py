"""The correction for counts that vary too much, and the warnings of a model that does not fit."""

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from benchmarks.false_alarms import DAYS, N_DAYS, N_PLACES, PLACES, SCANS, counts_of, shares, with_outbreak
from scangpu.engine import periods

pytestmark = pytest.mark.filterwarnings("ignore::scangpu.DataWarning")
RUN = {"nsim": 199, "seed": 1}


def table(counts):
    place, day = np.indices(counts.shape).reshape(2, -1)
    return pd.DataFrame({"region_id": place, "date": DAYS[day], "cases": counts.ravel()})


def noisy(kind="twice the variance", mean=5, seed=2):
    return counts_of(kind, mean, np.random.default_rng(seed))


@pytest.mark.parametrize("kind", ["twice the variance", "drift"])
def test_the_daily_estimate_is_the_larger_ratio_before_the_windows(kind):
    counts, ratios = noisy(kind), []
    for length in 1, 7:
        cells = np.add.reduceat(counts[:, :-7][:, ::-1], np.arange(0, 90, length), axis=1)
        rows, columns, total = cells.sum(axis=1, keepdims=True), cells.sum(axis=0), cells.sum()
        variances = rows * columns * (total - rows) * (total - columns) / (total**2 * (total - 1.0))
        ratios.append(((cells - rows * columns / total) ** 2).sum() / variances.sum())
    assert SCANS["prospective permutation"](table(counts), nsim=0).estimated_dispersion == pytest.approx(max(ratios))


@pytest.mark.parametrize("scan", [name for name in SCANS if name != "tree-temporal"])
@pytest.mark.parametrize("asked", ["estimate", 2.5])
def test_scores_are_divided_and_replicates_stay(observed_bounds, scan, asked):
    plain, corrected = (SCANS[scan](table(noisy()), dispersion=given, **RUN) for given in (None, asked))
    divisor, top = plain.estimated_dispersion if asked == "estimate" else asked, corrected.most_likely_cluster
    assert 1.6 < plain.estimated_dispersion == corrected.estimated_dispersion < (6 if "series" in scan else 3.5)
    assert (top.llr, top.statistic) == pytest.approx((plain.most_likely_cluster.llr, top.llr / divisor))
    assert np.array_equal(plain.simulated_llr, corrected.simulated_llr)
    assert corrected.pvalue == (1 + (plain.simulated_llr >= top.statistic).sum()) / 200
    assert corrected.secondary_clusters.statistic.tolist() == pytest.approx(plain.secondary_clusters.llr / divisor)
    assert "not exact" in corrected.describe() and "not exact" not in plain.describe()


@pytest.mark.parametrize("scan", SCANS)
def test_an_outbreak_does_not_raise_the_estimate(scan):
    random = np.random.default_rng(3)
    clean = counts = counts_of("Poisson", 5, random)
    for _ in range(8):
        counts = with_outbreak(counts, scan, 5, random)
    result = SCANS[scan](table(counts), dispersion="estimate", **RUN)
    node = result.study.tree.index(result.most_likely_cluster.node_id)
    without = SCANS[scan](table(clean), nsim=0).study.variation(node).dispersion
    assert result.estimated_dispersion < max(1.6, 1.2 * without)
    assert result.pvalue == 0.005 and not result.provenance.warnings


@pytest.mark.parametrize("is_swept", [False, True])
@pytest.mark.parametrize("scan", [sg.spacetime_scan, sg.temporal_scan])
def test_a_noisy_common_branch_does_not_hide_a_rare_one(monkeypatch, scan, is_swept):
    monkeypatch.setattr(periods, "WINDOWS_A_STEP_TO_SWEEP", 0 if is_swept else np.inf)
    rare = noisy("Poisson", 0.02)
    rare[12, -3:] += 4
    common = [table(30 * noisy("Poisson", 2, seed)).assign(node_id=f"A{seed}") for seed in range(6)]
    rows = pd.concat([*common, table(rare).assign(node_id="B1")]).merge(PLACES)
    given = {"max_radius": 1.5} if scan is sg.spacetime_scan else {"analysis": "prospective", "condition": "node"}
    plain, corrected = (scan(rows, tree="prefixes", dispersion=d, **given, **RUN) for d in (None, "estimate"))
    assert plain.most_likely_cluster.node_id.startswith("A") and plain.estimated_dispersion > 9
    assert sg.filter_clusters(corrected).node_id.tolist() == ["B1"] and corrected.estimated_dispersion < 2
    assert corrected.secondary_clusters.statistic.is_monotonic_decreasing


@pytest.mark.parametrize("scan", SCANS)
def test_the_correction_removes_most_false_alarms(scan):
    plain, warned, corrected = shares(scan, 5.0, "twice the variance", 20)
    assert plain >= 0.4 and corrected <= 0.2 and warned >= 0.8 * (plain - corrected)


def test_dispersion_that_changes_no_decision_is_no_warning():
    counts = noisy()
    counts[12, -3:] += 40
    result = SCANS["prospective permutation"](table(counts), **RUN)
    assert result.estimated_dispersion > 1.8 and not result.provenance.warnings


def test_too_short_a_baseline_warns():
    with pytest.warns(sg.DataWarning, match="too few steps"):
        result = SCANS["prospective permutation"](table(noisy()), baseline_length=2, dispersion="estimate", **RUN)
    assert result.estimated_dispersion == 1


@pytest.mark.parametrize("scan", ["prospective Poisson", "retrospective Poisson", "temporal, one series"])
@pytest.mark.parametrize(
    ("rate", "words", "remedy"),
    [
        (np.linspace(1, 1.6, N_DAYS), 'trend="linear"', {"trend": "linear"}),
        (np.exp(-np.arange(N_DAYS) / 40), "falls by", {"trend": "linear"}),
        (np.where(DAYS.day_of_week == 6, 0.6, 1), "on Sundays", {"day_of_week": True}),
    ],
)
def test_a_plain_pattern_warns_until_it_is_adjusted_for(scan, rate, words, remedy):
    rows = table(np.random.default_rng(1).poisson(4 * rate, (N_PLACES, N_DAYS)))
    (said,) = SCANS[scan](rows, nsim=0).provenance.warnings
    assert words in said and next(iter(remedy)) in said
    assert not SCANS[scan](rows, nsim=0, **remedy).provenance.warnings
    assert not SCANS["prospective permutation"](rows, nsim=0).provenance.warnings


def test_gumbel_pvalues_reach_beyond_the_replicates(tmp_path):
    counts = noisy("Poisson")
    counts[12, -3:] += 14
    counted, fitted = (
        SCANS["retrospective Poisson"](table(counts), pvalues=p, **RUN) for p in ("monte_carlo", "gumbel")
    )
    assert fitted.pvalue == counted.gumbel_pvalue < counted.pvalue == 0.005
    assert sg.filter_clusters(fitted, 0.004).pvalue.tolist() == [fitted.pvalue]
    assert sg.load_result(fitted.save(tmp_path / "out")).pvalue == fitted.pvalue
    assert "Gumbel" in fitted.describe() and "at least" not in fitted.describe()
    withheld = SCANS["retrospective Poisson"](table(counts), pvalues="gumbel", nsim=39, seed=1)
    assert withheld.gumbel_pvalue is None and withheld.pvalue == 1 / 40
