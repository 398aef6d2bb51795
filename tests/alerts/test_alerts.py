import json
import math

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from scangpu import (
    DataWarning,
    InputError,
    add_location_counts,
    add_spline_threshold,
    calibrate_thresholds,
    compress_clusters,
    custom_distance_matrix,
    find_clusters,
    gen_nearby_case_info,
    generate_case_grids,
    generate_observed_expected,
    get_baseline_dates,
    get_test_dates,
    reduce_clusters_to_min,
    st_injects,
    threshold_table,
)
from scangpu.alerts.thresholds import BUILT_IN, likelihood_ratio, threshold_at

ADJUSTMENTS = "add_one", "add_one_global", "add_test", "none"
DAYS = pd.date_range("2025-01-01", periods=16)
SETTINGS = {"baseline_length": 12, "max_test_window_days": 3, "guard_band": 1}
LENIENT = pd.DataFrame({"observed": range(2, 500)}).eval("spl_thresh = 1 / observed ** 0.5")


def as_cases(counts):
    cells = pd.MultiIndex.from_product([range(len(counts)), DAYS], names=["location", "date"])
    return pd.DataFrame({"count": counts.ravel()}, cells).reset_index()


def lattice(seed, n=12):
    """Returns counts and distances. Many distances tie, and the counts are so low that some baselines are empty."""
    random = np.random.default_rng(seed)
    points, counts = random.integers(0, 5, (n, 2)), random.poisson(random.lognormal(-1.5, 1.5, (n, 1)), (n, 16))
    counts[:, -3:] += random.poisson(0.4, (n, 3))
    return counts, pd.DataFrame(np.abs(points[:, None] - points).sum(axis=2))


def naive_alerts(counts, matrix, limit, adjustment, constant, least, most):
    base, test = counts[:, :12].sum(axis=1), counts[:, 13:]
    if adjustment == "add_test":
        base = base + test.sum(axis=1)
    if adjustment == "add_one_global":
        base = base + constant * (base + test.sum(axis=1) > 0)
    candidates = []
    for centre, row in enumerate(matrix.to_numpy()):
        for radius in set(row[row <= limit]):
            for days in 1, 2, 3:
                zone = np.flatnonzero(row <= radius)
                observed = test[zone, -days:].sum()
                expected = test[:, -days:].sum() * base[zone].sum() / base.sum()
                expected = expected or constant * (adjustment == "add_one")
                if max(2, least) <= observed <= most:
                    gap = (math.log(observed / expected) if expected else math.inf) - observed**-0.5
                    candidates.append((-round(gap, 10), radius, days, centre, zone.tolist(), observed))
    kept, taken = [], set()
    for minus_gap, _, days, centre, zone, observed in sorted(candidates):
        if minus_gap < 0 and not taken & set(zone):
            taken |= set(zone)
            kept.append((centre, DAYS[-days], observed, {place: test[place, -days:].sum() for place in zone}))
    return kept


def members(result, target):
    rows = result.cluster_location_counts.query("target == @target")
    return dict(zip(rows["location"], rows["count"], strict=True))


@pytest.mark.parametrize("adjustment", ADJUSTMENTS)
@pytest.mark.parametrize("seed", range(6))
def test_alerts_equal_the_definition(seed, adjustment):
    (counts, matrix), (least, most) = lattice(seed), ((0, math.inf), (4, 9))[seed % 2]
    options = {"baseline_adjustment": adjustment, "adj_constant": 0.3, "distance_limit": 2, **SETTINGS}
    expected = naive_alerts(counts, matrix, 2, adjustment, 0.3, least, most)
    for use_fast in True, False:
        sizes = {"min_clust_cases": least, "max_clust_cases": most}
        result = find_clusters(as_cases(counts), matrix, None, LENIENT, **options, **sizes, use_fast=use_fast)
        rows = result.cluster_alert_table.itertuples()
        assert [(row.target, row.date, row.observed, members(result, row.target)) for row in rows] == expected


@pytest.mark.parametrize("adjustment", ADJUSTMENTS)
@pytest.mark.parametrize("table", [LENIENT, LENIENT.assign(spl_thresh=50.0).iloc[400:]], ids=["alerts", "none"])
def test_steps_compose_to_the_same_answer(adjustment, table):
    counts, matrix = lattice(7)
    counts[3, -1] += 15
    cases, options = as_cases(counts), {"baseline_adjustment": adjustment, **SETTINGS}
    grids = generate_case_grids(cases, DAYS[-1], **options)
    candidates = add_spline_threshold(generate_observed_expected(gen_nearby_case_info(grids, matrix, 2), grids), table)
    stepwise = add_location_counts(compress_clusters(candidates, matrix), cases)
    sparse = {name: row[row <= 3] for name, row in matrix.iterrows()}
    for form, interim in (sparse, False), (matrix, True):
        result = find_clusters(cases, form, None, table, distance_limit=2, **options, return_interim=interim)
        for name in "cluster_alert_table", "cluster_location_counts":
            assert_frame_equal(result[name], stepwise[name])
    assert_frame_equal(result.interim["candidates"], candidates)
    assert result.cluster_alert_table.empty == (table is not LENIENT)
    assert len(result.cluster_alert_table.columns) == 18


def test_line_lists_absent_rows_and_order_do_not_matter():
    counts, matrix = lattice(1)
    cases, options = as_cases(counts), {"spline_lookup": LENIENT, "distance_limit": 2, **SETTINGS}
    line_list = cases.loc[cases.index.repeat(cases["count"]), ["location", "date"]].sample(frac=1, random_state=1)
    as_text = matrix.rename(index=str, columns=str)
    expected = find_clusters(cases, matrix, **options).cluster_alert_table
    assert_frame_equal(find_clusters(line_list, as_text, **options).cluster_alert_table, expected)


@pytest.fixture(scope="module")
def ohio(reference):
    cases, places = (
        pd.read_csv(reference / f"data/ohio/{name}.csv", dtype={"location": str}) for name in ("counts", "locations")
    )
    tables = pd.read_csv(reference / "data/ohio/spline_lookups.csv")
    return cases, custom_distance_matrix(places), {name: tables[tables["pval"] == p] for name, p in BUILT_IN.items()}


@pytest.mark.parametrize("run", range(5))
def test_ohio_agrees_with_gsclusterdetect(reference, ohio, run):
    cases, matrix, tables = ohio
    peer = json.loads((reference / "expected/gsclusterdetect_ohio.json").read_text())[run]
    arguments = peer["arguments"] | {"spline_lookup": tables[peer["arguments"]["spline_lookup"]]}
    result = find_clusters(cases, matrix, **arguments, beyond_table="ignore")
    for ours, theirs in zip(result.cluster_alert_table.to_dict("records"), peer["clusters"], strict=True):
        assert set(members(result, ours["target"])) == set(theirs.pop("locations"))
        assert ours.pop("date") == pd.Timestamp(theirs.pop("date"))
        assert ours["target"] == theirs.pop("target")
        assert {name: ours[name] for name in theirs} == pytest.approx(theirs, rel=1e-6)


def test_ohio_equals_the_manual_column_for_column(reference, ohio):
    cases, matrix, tables = ohio
    manual = (reference / "manuals/gsClusterDetect-compress_clusters.txt").read_text()
    lines = [line.split()[1:] for line in manual.split("#> $cluster_alert_table\n")[1].splitlines()[:36]]
    blocks = [pd.DataFrame([row[1:] for row in lines[top + 2 : top + 12]], columns=lines[top]) for top in (0, 12, 24)]
    printed = pd.concat(blocks, axis=1)
    ours = find_clusters(
        cases, matrix, None, tables["01"], distance_limit=25, beyond_table="ignore"
    ).cluster_alert_table
    assert ours.columns.tolist() == printed.columns.tolist()
    for name, column in ours.items():
        if column.dtype.kind in "if":
            assert column.tolist() == pytest.approx(printed[name].astype(float).tolist(), rel=1e-6), name
        else:
            assert column.astype(str).tolist() == printed[name].tolist(), name


@pytest.mark.parametrize(
    ("extra", "beyond_table", "alerts"), [(200, "ignore", True), (2000, "ignore", False), (2000, "extend", True)]
)
def test_large_outbreaks_alert(ohio, extra, beyond_table, alerts):
    cases, matrix, tables = ohio
    cases, _ = st_injects(cases, matrix, "39049", nr_cases=extra, seed=1)
    result = find_clusters(cases, matrix, None, tables["01"], beyond_table=beyond_table)
    assert ("39049" in result.cluster_location_counts["location"].tolist()) == alerts


def test_a_table_continues_at_its_last_likelihood_ratio():
    grid = pd.DataFrame({"observed": [1, 10, 11, 10**7], "log_obs_exp": 9.0, "distance_value": 0.0})
    rows = add_spline_threshold(grid, {"observed": [2, 10], "spl_thresh": [4, 2]})
    observed, expected = rows["observed"], rows["observed"] / np.exp(rows["spl_thresh"])
    assert observed.tolist() == [10, 11, 10**7]
    assert np.allclose(observed * rows["spl_thresh"] - observed + expected, 10 + 10 * math.exp(-2))
    for llr in 1e-6, 1, 1e4:
        assert np.allclose(likelihood_ratio(observed, threshold_at(observed.to_numpy(), llr)), llr, 1e-7, 0)


def test_built_in_tables_fall_with_size_and_rise_with_strictness():
    tables = np.array([threshold_table(name)["spl_thresh"] for name in ("05", "01", "005", "001")])
    assert (np.diff(tables, axis=0) > 0).all() and (np.diff(tables, axis=1) < 0).all()


@pytest.mark.parametrize(("adjustment", "rate"), [("add_one", 0.3), ("add_test", 20)])
def test_a_calibrated_table_holds_its_rate(adjustment, rate):
    random, (_, matrix) = np.random.default_rng(2), lattice(2)
    counts = random.poisson(rate * random.lognormal(0, 1, (12, 1)), (12, 16))
    cases = as_cases(counts)
    options = {"baseline_adjustment": adjustment, "distance_limit": 2, **SETTINGS}
    table = calibrate_thresholds(cases, matrix, pvalue=0.3, nsim=3999, seed=1, **options)
    assert_frame_equal(table, calibrate_thresholds(cases, matrix, pvalue=0.3, nsim=3999, seed=1, **options))
    location, day = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    location, day, alarms = location[day != 12], day[day != 12], 0
    for _ in range(200):
        shuffled = cases.assign(count=np.bincount(location * 16 + random.permutation(day), minlength=len(cases)))
        alarms += not find_clusters(shuffled, matrix, None, table, **options).cluster_alert_table.empty
    assert abs(alarms - 60) < 3 * math.sqrt(200 * 0.3 * 0.7)


def test_reduce_clusters_to_min():
    counts, matrix = lattice(7)
    result = find_clusters(as_cases(counts), matrix, None, LENIENT, distance_limit=1, **SETTINGS, return_interim=True)
    top = result.cluster_alert_table["observed"].max()
    reduced = reduce_clusters_to_min(result, top)
    assert 0 < len(reduced.cluster_alert_table) < len(result.cluster_alert_table)
    stepwise = add_location_counts(reduce_clusters_to_min(result.interim["compressed_clusters"], top), as_cases(counts))
    assert_frame_equal(reduced.cluster_location_counts, stepwise.cluster_location_counts)


def test_dates():
    assert get_test_dates("2025-01-16", 3).tolist() == DAYS[13:].tolist()
    assert get_baseline_dates("2025-01-16", 3, 12, guard=1).tolist() == DAYS[:12].tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detect_date": "2025-02-01"}, "outside the data"),
        ({"spline_lookup": "02"}, "spline_lookup must be one of"),
        ({"spline_lookup": pd.concat([LENIENT, LENIENT])}, "repeats observed"),
        ({"baseline_adjustment": "add"}, "baseline_adjustment"),
        ({"guard_band": -1}, "guard_band"),
        ({"min_clust_cases": 5, "max_clust_cases": 4}, "below min_clust_cases"),
        ({"cases": as_cases(np.full((12, 16), -1))}, "negative"),
        ({"cases": as_cases(np.ones((13, 16)))}, r"1 location\(s\) with 15 case\(s\) have no distances.*12"),
    ],
)
def test_bad_input_is_refused(options, message):
    counts, matrix = lattice(1)
    with pytest.raises(InputError, match=message):
        find_clusters(**{"cases": as_cases(counts), "distance_matrix": matrix, **SETTINGS, **options})


def test_doubtful_input_warns():
    cases, (_, matrix) = as_cases(np.ones((12, 16))), lattice(1)
    with pytest.warns(DataWarning, match="start on 2025-01-01, after the baseline"):
        find_clusters(cases, matrix)
    with pytest.warns(DataWarning, match="no rows in an otherwise busy series: 2025-01-05"):
        find_clusters(cases[cases["date"] != DAYS[4]], matrix, **SETTINGS)
    with pytest.warns(DataWarning, match="If 'visits' holds the counts"):
        find_clusters(cases.rename(columns={"count": "visits"}), matrix, **SETTINGS)
    with pytest.warns(DataWarning, match="left out"):
        result = find_clusters(cases, matrix.iloc[1:, 1:], **SETTINGS, unknown_locations="drop", return_interim=True)
    assert result.interim["case_grids"].baseline_total == 11 * 12


def test_injected_cases_follow_usual_counts_and_spread_over_days():
    cases = as_cases(np.arange(1, 21)[:, None] * np.ones(16, int))
    line = pd.DataFrame(np.abs(np.arange(20)[:, None] - np.arange(20)))
    combined, added = st_injects(cases, line, 1, None, 1, 60_000, 4, DAYS[-2], seed=1)
    assert added["count"].sum() == 60_000
    assert added.groupby("location")["count"].sum().to_dict() == pytest.approx({0: 1e4, 1: 2e4, 2: 3e4}, rel=0.03)
    assert added.groupby("date")["count"].sum().to_dict() == pytest.approx(dict.fromkeys(DAYS[-5:-1], 15e3), rel=0.03)
    before, after, extra = (table.set_index(["location", "date"])["count"] for table in (cases, combined, added))
    assert (after - before)[lambda change: change != 0].to_dict() == extra.to_dict()
    assert_frame_equal(added, st_injects(cases, line, 1, None, 1, 60_000, 4, DAYS[-2], seed=1).injected)
    for decile, centres in (1, {0, 1}), (10, {18, 19}):
        draws = [st_injects(cases, line, None, decile, 0, 5, seed=seed).injected for seed in range(8)]
        assert {draw.attrs["center"] for draw in draws} == centres


def test_the_built_in_table_alerts_on_the_manuals_ohio_locations(ohio):
    cases, matrix, tables = ohio
    ours = find_clusters(cases, matrix, distance_limit=25)
    peers = find_clusters(cases, matrix, None, tables["01"], distance_limit=25, beyond_table="ignore")
    assert set(ours.cluster_location_counts["location"]) == set(peers.cluster_location_counts["location"])
    assert members(ours, "39017").keys() == {"39017", "39061"}
