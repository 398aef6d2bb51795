"""Trends, places, known risks, and the binomial and uniform models over time, against their definitions."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import scangpu as sg
from scangpu.engine import periods

from .. import naive, naive_time
from ..naive_time import DAYS, N_DAYS, N_PLACES, PLACES, POINTS

pytestmark = [pytest.mark.filterwarnings("ignore::scangpu.DataWarning"), pytest.mark.usefixtures("signed_bound")]
RUN = {"nsim": 70, "seed": 1, "backend": "cpu", "start_date": DAYS[0], "detect_date": DAYS[-1], "max_window": 6}
KNOWN = pd.DataFrame(
    {
        "region_id": [2, None, 4],
        "relative_risk": [1.8, 0.6, 1.2],
        "start_date": [DAYS[15], DAYS[3], None],
        "end_date": [DAYS[20], DAYS[17], None],
    }
)
ADJUSTMENTS = [
    {"trend": 4000},
    {"trend": "linear"},
    {"trend": "quadratic", "known_risks": KNOWN},
    {"trend": "stratified"},
    {"adjust_for_places": True},
    {"trend": "linear", "adjust_for_places": True},
    {"trend": "stratified", "adjust_for_places": True, "known_risks": KNOWN},
]


def name_of(options):
    return " ".join(f"{name}={value}" if name == "trend" else name for name, value in options.items())


def known_risks():
    risks = np.ones((N_PLACES, N_DAYS))
    risks[2, 15:21] *= 1.8
    risks[:, 3:18] *= 0.6
    risks[4] *= 1.2
    return risks


def scaled(expected, counts, axes):
    whole = expected.sum(axis=axes, keepdims=True)
    return expected * counts.sum(axis=axes, keepdims=True) / np.where(whole > 0, whole, 1)


def adjusted(counts, people, options, risks):
    """The adjusted expected cases as `[node, place, day]`. `counts` is `[node, stratum, place, day]`."""
    expected = scaled(people[None] * np.ones(counts.shape), counts, (2, 3))
    if len(counts) == 1:
        expected, counts = expected.sum(axis=1, keepdims=True), counts.sum(axis=1, keepdims=True)
    if "known_risks" in options:
        expected = scaled(expected * risks, counts, (2, 3))
    trend, time = options.get("trend"), np.arange(N_DAYS)
    if trend in ("linear", "quadratic"):
        powers = np.vander(time / N_DAYS, 2 if trend == "linear" else 3)
        c, e = counts.sum(axis=(0, 1, 2)) / counts.sum(), expected.sum(axis=(0, 1, 2)) / counts.sum()
        fit = minimize(
            lambda b: e @ np.exp(powers @ b) - c @ powers @ b,
            np.zeros(powers.shape[1]),
            jac=lambda b: (e * np.exp(powers @ b) - c) @ powers,
            hess=lambda b: powers.T * (e * np.exp(powers @ b)) @ powers,
            method="trust-exact",
            options={"gtol": 1e-12},
        )
        expected = scaled(expected * np.exp(powers @ fit.x), counts, (2, 3))
    elif isinstance(trend, int):
        expected = scaled(expected * (1 + trend / 100) ** (time / 365.25), counts, (2, 3))
    if options.get("adjust_for_places"):
        expected = scaled(expected, counts, 3)
    return (scaled(expected, counts, 2) if trend == "stratified" else expected).sum(axis=1)


def assert_equals_oracle(result, tree, counts, expected, weight, analysis, score):
    """`counts` and `expected` are `[node, place, day]`. `score` takes cases, the nodes, a zone and a window of days."""
    draws = naive.engine_draws(result, np.flatnonzero(counts.any(axis=(1, 2))))
    for source, drawn in draws.items():
        mean = expected[source].T[::-1][: len(drawn)]
        assert (
            abs(drawn.mean(axis=-1) - mean) <= 5.5 * np.sqrt(mean / result.nsim) + 3 / result.nsim * (mean > 0)
        ).all()
    zones = {zone for _, zone in naive.zones(naive.planar(POINTS), weight, weight.sum() / 2 * (1 + 1e-12), 1.5)}
    best = np.zeros(result.nsim + 1)
    for nodes in map(sorted, (naive.hierarchy(tree)[0] if tree is not None else {0: {0}}).values()):
        if not counts[nodes].any():
            continue
        drawn = sum(draws[source] for source in nodes if source in draws)
        both = np.dstack([counts[nodes].sum(axis=0).T[::-1][: len(drawn)], drawn])
        for window in naive_time.windows(N_DAYS, analysis, 1, 6):
            days = slice(N_DAYS - window.stop, N_DAYS - window.start)
            for zone in map(list, zones):
                best = np.maximum(best, score(both[window][:, zone], nodes, zone, days))
    np.testing.assert_allclose([result.most_likely_cluster.llr, *result.simulated_llr], best, rtol=1e-7, atol=1e-6)
    return draws


def generated(mean, has_tree):
    problem = naive_time.problem(2, mean)
    counts = problem.counts if has_tree else problem.counts.sum(axis=0, keepdims=True)
    return problem, problem.tree if has_tree else None, counts


@pytest.mark.parametrize(
    ("mean", "has_tree", "analysis", "direction"),
    [(0.3, True, "prospective", "high"), (900, True, "prospective", "both"), (5, False, "retrospective", "both")],
)
@pytest.mark.parametrize("options", ADJUSTMENTS, ids=name_of)
def test_each_adjustment(options, mean, has_tree, analysis, direction):
    problem, tree, counts = generated(mean, has_tree)
    given = {"population": problem.population, "strata": "age", "tree": tree, "analysis": analysis}
    result = sg.spacetime_scan(problem.rows, PLACES, distance_limit=1.5, direction=direction, **given, **options, **RUN)
    expected, counts = adjusted(counts, problem.people, options, known_risks()), counts.sum(axis=1)
    is_stratified = options.get("trend") == "stratified"

    def score(cells, nodes, zone, days):
        total = counts[nodes][:, :, days if is_stratified else slice(None)].sum()
        e = expected[nodes][:, zone, days].sum()
        return naive.llr(cells.sum(axis=(0, 1)), total, e, max(total, 1), min_cases=2, direction=direction) if e else 0

    draws = assert_equals_oracle(result, tree, counts, expected, expected.sum(axis=(0, 2)), analysis, score)
    for source, drawn in draws.items():
        if is_stratified:
            assert (counts[source].sum(axis=0)[::-1][: len(drawn)] == drawn.sum(axis=1).T).all()
        elif options.get("adjust_for_places") and analysis == "retrospective":
            assert (counts[source].sum(axis=1) == drawn.sum(axis=0).T).all()
    daily, top = result.daily_counts().set_index("date"), result.most_likely_cluster
    assert daily.loc[top.start_date : top.end_date].sum().tolist() == pytest.approx([top.cases, top.expected])


def as_table(cells, name):
    place, day = np.indices(cells.shape).reshape(2, -1)
    return pd.DataFrame({"region_id": place, "date": DAYS[day], name: cells.ravel()})


@pytest.mark.parametrize(
    ("mean", "has_tree", "analysis", "direction", "is_swept"),
    [
        (0.3, True, "prospective", "high", False),
        (900, True, "prospective", "both", False),
        (5, False, "retrospective", "both", False),
        (5, True, "retrospective", "both", True),
    ],
)
@pytest.mark.parametrize("trend", [None, "stratified"])
def test_binomial(monkeypatch, trend, mean, has_tree, analysis, direction, is_swept):
    monkeypatch.setattr(periods, "WINDOWS_A_STEP_TO_SWEEP", 0 if is_swept else np.inf)
    problem, tree, counts = generated(mean, has_tree)
    counts = counts.sum(axis=1)
    trials = counts.sum(axis=0) + np.random.default_rng(1).poisson(2 * mean, counts.shape[1:])
    given = {"denominator": as_table(trials, "tests"), "tree": tree, "analysis": analysis, "direction": direction}
    result = sg.spacetime_scan(problem.rows, PLACES, distance_limit=1.5, model="binomial", trend=trend, **given, **RUN)

    def score(cells, nodes, zone, days):
        period = days if trend else slice(None)
        held = np.minimum(cells, trials[zone, days].T[::-1, :, None]).sum(axis=(0, 1))
        sums = counts[nodes][:, :, period].sum(), trials[zone, days].sum(), trials[:, period].sum()
        return naive.llr(held, *sums, model="binomial", min_cases=2, direction=direction) if sums[1] else 0

    expected = scaled(trials[None] * np.ones(counts.shape), counts, 1 if trend else (1, 2))
    draws = assert_equals_oracle(result, tree, counts, expected, trials.sum(axis=1), analysis, score)
    assert all((drawn <= trials.T[::-1][: len(drawn), :, None]).all() for drawn in draws.values())


def uniform_score(c, m, f):
    u = np.where(m > c, m - c, 0.5) * f / (1 - f)
    return np.where((c > m * f * (1 + 1e-12)) & (c >= 2), u - c + c * np.log(np.maximum(c, 1) / u), 0)


@pytest.mark.parametrize(
    ("mean", "has_tree", "analysis"),
    [(0.1, True, "prospective"), (900, False, "prospective"), (2, False, "retrospective")],
)
def test_uniform(mean, has_tree, analysis):
    problem, tree, counts = generated(mean, has_tree)
    counts = counts.sum(axis=1)
    result = sg.spacetime_scan(
        problem.rows, PLACES, distance_limit=1.5, model="uniform", tree=tree, analysis=analysis, **RUN
    )

    def score(cells, nodes, zone, days):
        return uniform_score(cells.sum(axis=(0, 1)), counts[nodes][:, zone].sum(), (days.stop - days.start) / N_DAYS)

    expected = scaled(np.ones(counts.shape), counts, 2)
    assert_equals_oracle(result, tree, counts, expected, counts.sum(axis=(0, 2)), analysis, score)
    top = result.most_likely_cluster
    assert top.llr == pytest.approx(top.expected - top.cases + top.cases * np.log(top.rr))


def test_one_ward_is_held_against_its_own_past():
    ward = as_table(np.array([[1, 0] * 9 + [0, 4, 5, 3]]), "cases")
    alone = sg.spacetime_scan(ward, PLACES[:1], model="uniform", max_pop_pct=1, **RUN)
    series = sg.temporal_scan(ward, model="uniform", analysis="prospective", **RUN)
    for top in alone.most_likely_cluster, series.most_likely_cluster:
        assert (top.cases, top.expected, top.start_date) == (12, pytest.approx(9 * 3 / 19), DAYS[-3])
        assert top.llr == pytest.approx(uniform_score(12, 21, 3 / N_DAYS)) and top.pvalue < 0.05
    two = pd.concat([ward, ward.assign(region_id=1, cases=np.arange(N_DAYS) == 5).astype({"cases": int})])
    with pytest.warns(sg.DataWarning, match="give max_pop_pct=1"):
        sg.spacetime_scan(two, PLACES, model="uniform", distance_limit=0, **RUN)


@pytest.mark.parametrize("has_tree", [False, True])
@pytest.mark.parametrize(
    "options",
    [{"trend": "quadratic", "known_risks": KNOWN[1:2]}, {"model": "binomial"}, {"model": "uniform"}],
    ids=name_of,
)
def test_temporal(options, has_tree):
    problem, tree, counts = generated(1, has_tree)
    counts, model = counts.sum(axis=2, keepdims=True), options.get("model", "poisson")
    trials = counts.sum(axis=(0, 1, 2)) + 20 + np.arange(N_DAYS)
    given = {"denominator": as_table(trials[None], "tests")[["date", "tests"]]} if model == "binomial" else {}
    given |= {"strata": "age", "condition": "node"} if model == "poisson" else {}
    result = sg.temporal_scan(problem.rows, tree=tree, min_cases=2, **given, **options, **RUN)
    expected = adjusted(counts, np.ones(counts.shape[1:]), options, known_risks()[:1])[:, 0]
    counts, best = counts.sum(axis=(1, 2)), np.zeros(result.nsim + 1)
    draws = naive.engine_draws(result, np.flatnonzero(counts.any(axis=1)))
    for nodes in map(sorted, (naive.hierarchy(tree)[0] if has_tree else {0: {0}}).values()):
        if not (total := counts[nodes].sum()):
            continue
        both = np.column_stack([counts[nodes].sum(axis=0), sum(draws[node][0] for node in nodes if node in draws)])
        for days in naive_time.windows(N_DAYS, "retrospective", 1, 6):
            c = both[days].sum(axis=0)
            if model == "binomial":
                c = np.minimum(both, trials[:, None])[days].sum(axis=0)
                scores = naive.llr(c, total, trials[days].sum(), trials.sum(), model, 2)
            elif model == "uniform":
                scores = uniform_score(c, total, (days.stop - days.start) / N_DAYS)
            else:
                scores = naive.llr(c, total, expected[nodes][:, days].sum(), total, min_cases=2)
            best = np.maximum(best, scores)
    np.testing.assert_allclose([result.most_likely_cluster.llr, *result.simulated_llr], best, rtol=1e-7, atol=1e-6)


PEOPLE = 100.0 * (1 + np.arange(N_PLACES))
RISING, UNEVEN = np.exp(np.arange(N_DAYS) / 15), 1 + np.arange(N_PLACES)[:, None] % 3
NULLS = {
    "linear": ({"trend": "linear"}, RISING),
    "stratified": ({"trend": "stratified"}, 1 + np.arange(N_DAYS) % 5),
    "places": ({"adjust_for_places": True}, UNEVEN),
    "known risks": ({"known_risks": KNOWN}, known_risks()),
    "uniform": ({"model": "uniform"}, UNEVEN),
    "binomial": ({"model": "binomial"}, 1),
    "binomial, stratified": ({"model": "binomial", "trend": "stratified"}, RISING),
}


def scan_of(name, counts, **run):
    options = NULLS[name][0]
    rows = as_table(counts, "cases").assign(people=PEOPLE.repeat(N_DAYS))
    by = {"poisson": {"population": "people"}, "binomial": {"denominator": "people"}, "uniform": {}}
    return sg.spacetime_scan(
        rows, PLACES, distance_limit=1.5, **by[options.get("model", "poisson")], **options, **RUN | run
    )


@pytest.mark.parametrize("name", NULLS)
def test_the_false_alarm_rate_holds(name):
    random, rate = np.random.default_rng(1), NULLS[name][1] * np.full((N_PLACES, N_DAYS), 0.01)
    draw = (
        (lambda: random.binomial(PEOPLE[:, None].astype(int), rate))
        if "binomial" in name
        else lambda: random.poisson(PEOPLE[:, None] * rate)
    )
    pvalues = np.array([scan_of(name, draw(), nsim=19, seed=seed, n_cores=1).pvalue for seed in range(100)])
    assert 0.06 < np.mean(pvalues <= 0.2) < 0.33


@pytest.mark.parametrize("name", NULLS)
@pytest.mark.parametrize("dispersion", [None, "estimate"])
def test_flat_and_tiny_counts_have_no_cluster(name, dispersion):
    flat, one, early = (np.zeros((N_PLACES, N_DAYS), int) for _ in range(3))
    flat[:], one[3, -1], early[3, :2] = PEOPLE[:, None] // 2, 1, 5
    flat = np.rint(flat * known_risks()).astype(int) if name == "known risks" else flat
    for counts in flat, 0 * flat, one, early:
        result = scan_of(name, counts, dispersion=dispersion)
        assert result.pvalue > 0.9 and result.estimated_dispersion >= 1
        assert "No cluster" in result.describe() or result.most_likely_cluster.llr < 0.5


@pytest.mark.parametrize("name", NULLS)
def test_a_result_and_its_checkpoint_keep_the_adjustments(name, tmp_path):
    counts = np.random.default_rng(1).poisson(PEOPLE[:, None] / 100 * RISING)
    result = scan_of(name, counts, dispersion="estimate", checkpoint=tmp_path / "run.json")
    loaded = sg.load_result(result.save(tmp_path / "out"))
    assert (loaded.most_likely_cluster, loaded.describe()) == (result.most_likely_cluster, result.describe())
    assert "not exact" in (tmp_path / "out/report.html").read_text()
    assert (
        scan_of(name, counts, checkpoint=tmp_path / "run.json").simulated_llr.tolist() == result.simulated_llr.tolist()
    )
    with pytest.raises(sg.InputError, match="other data or options"):
        scan_of("linear" if name != "linear" else "places", counts, checkpoint=tmp_path / "run.json")


def test_a_list_of_tests_gives_what_its_counts_give():
    random = np.random.default_rng(1)
    tests = pd.DataFrame({"region_id": random.integers(0, 9, 900), "date": random.choice(DAYS, 900)})
    tests["positive"] = random.random(900) < np.where((tests.region_id == 4) & (tests.date > DAYS[-5]), 0.9, 0.1)
    counts = tests.groupby(["region_id", "date"], as_index=False).positive.agg(cases="sum", n="size")
    expected = sg.spacetime_scan(counts, PLACES, model="binomial", denominator="n", **RUN)
    words = tests.assign(lab=np.where(tests.pop("positive"), "Detected", "not detected"))
    for listed, named in (words, {"count": "lab"}), (words.assign(result=words.lab == "Detected"), {}):
        found = sg.spacetime_scan(listed, PLACES, model="binomial", **named, **RUN)
        assert found.most_likely_cluster == expected.most_likely_cluster and not found.provenance.warnings
    assert expected.most_likely_cluster.region_ids == [4]
    with pytest.raises(sg.InputError, match=r"neither positive nor negative in 1 row.*'pending' \(row 3\)"):
        sg.spacetime_scan(
            words.assign(lab=words.lab.mask(words.index == 2, "Pending")), PLACES, model="binomial", count="lab"
        )
    with pytest.raises(sg.InputError, match="more cases than tests"):
        sg.spacetime_scan(counts.assign(cases=counts.cases * 2), PLACES, model="binomial", denominator="n", **RUN)


def test_a_known_risk_counts_by_its_share_of_a_step():
    rows = as_table(np.full((N_PLACES, N_DAYS), 5), "cases")
    known = KNOWN[:1].assign(start_date=DAYS[-1], end_date=DAYS[-1])
    result = sg.spacetime_scan(
        rows, PLACES, population=9, known_risks=known, time_step="2 days", direction="low", **RUN
    )
    assert result.most_likely_cluster.expected == pytest.approx(10 * 1.4 * 99 / 99.4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": "linear"}, "trend cannot be used here. A permutation scan"),
        ({"trend": "cubic", "population": 9}, "trend must be"),
        ({"trend": -100, "population": 9}, "trend must be"),
        ({"dispersion": 0.5}, "dispersion must be"),
        ({"model": "binomial", "denominator": 99, "trend": "linear", "day_of_week": True}, "trend, day_of_week cannot"),
        ({"model": "binomial", "population": 99}, "population cannot"),
        ({"model": "binomial", "denominator": 9.5}, "whole numbers"),
        ({"model": "uniform", "direction": "low"}, "direction cannot"),
        ({"population": 9, "known_risks": KNOWN.assign(relative_risk=0)}, "marks missing data"),
        ({"population": 9, "known_risks": KNOWN.assign(relative_risk=-1)}, "negative"),
        ({"population": 9, "known_risks": KNOWN.assign(region_id=77)}, "regions that the scan lacks: 77"),
        ({"population": 9, "known_risks": KNOWN.assign(end_date=DAYS[1])}, "ends before it starts"),
    ],
)
def test_what_has_no_meaning_is_refused(options, message):
    with pytest.raises(sg.InputError, match=message):
        sg.spacetime_scan(as_table(np.full((N_PLACES, N_DAYS), 5), "cases"), PLACES, **options, **RUN)


def test_known_risks_and_tests_lose_nothing_in_silence():
    rows, renamed = as_table(np.full((N_PLACES, N_DAYS), 5), "cases"), {"region_id": "town"}
    with pytest.warns(sg.DataWarning, match="not read: 'town'"):
        sg.spacetime_scan(rows, PLACES, population=9, known_risks=KNOWN.rename(columns=renamed), **RUN)
    tables = [table.rename(columns=renamed | {"location": "town"}) for table in (rows, PLACES, KNOWN)]
    named = sg.spacetime_scan(*tables[:2], region_id="town", population=9, known_risks=tables[2], **RUN)
    assert (
        named.most_likely_cluster
        == sg.spacetime_scan(rows, PLACES, population=9, known_risks=KNOWN, **RUN).most_likely_cluster
    )
    tests = rows.assign(cases=rows.index % 2, region_id=rows.region_id.mask(rows.index == 0, 77))
    with pytest.warns(sg.DataWarning, match="have no distances, and are left out: 77"):
        sg.spacetime_scan(tests, PLACES, model="binomial", **RUN)
