"""Marks and several data sets against the slow oracle, replicate for replicate."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import scangpu as sg
from scangpu.cpu_fallback import channels as driving

from .. import naive, naive_marks, naive_time, naive_zones
from ..naive_marks import DAYS, MODELS, N_DAYS, N_REGIONS, POINTS, REGIONS
from .test_oracle import RUN

pytestmark = pytest.mark.filterwarnings("ignore::scangpu.DataWarning")
PERIOD = {"start_date": DAYS[0], "detect_date": DAYS[-1], "max_window": 3}
WINDOWS = {analysis: naive_time.windows(N_DAYS, analysis, 1, 3) for analysis in ("prospective", "retrospective")}


def scan(kind, rows, **options):
    if kind == "circular":
        return sg.circular_scan(rows.drop(columns="date"), **{"regions": REGIONS} | RUN | options)
    rows, options = rows.rename(columns={"cases": "count"}), PERIOD | RUN | options
    if kind == "temporal":
        return sg.temporal_scan(rows.drop(columns="location"), analysis="retrospective", **options)
    places = pd.DataFrame(naive.planar(POINTS))
    return sg.spacetime_scan(rows, places, distance_limit=9, analysis=kind, **{"max_pop_pct": 0.5} | options)


def cells_of(kind, rows):
    ago = (DAYS[-1] - rows.date).dt.days.to_numpy()
    return {"circular": rows.location.to_numpy(), "temporal": N_DAYS - 1 - ago}.get(
        kind, ago * N_REGIONS + rows.location.to_numpy()
    )


def candidates(kind, weight, zones=None):
    """Every candidate cluster, as its regions and a mask of the cells that it holds."""
    if kind == "temporal":
        return [((), np.isin(range(N_DAYS)[::-1], range(N_DAYS)[window])) for window in WINDOWS["retrospective"]]
    found = []
    for _, zone in zones or naive.zones(naive.planar(POINTS), weight, weight.sum() / 2):
        for window in WINDOWS.get(kind, [slice(0, 1)]):
            holds = np.zeros((1 if kind == "circular" else N_DAYS, N_REGIONS), bool)
            holds[window, list(zone)] = True
            found.append((zone, holds.ravel()))
    return found


def sums_by_set(result, kind, sets, marks, holds):
    """Yields each data set's sums as `[zone, channel, replicate]`, with the observed data as the first replicate."""
    draws = naive_marks.engine_draws(result, len(sets))
    n_cells = min(len(draws), holds.shape[1]) if kind != "prospective" else 3 * N_REGIONS
    for at, (rows, own) in enumerate(zip(sets, marks, strict=True)):
        observed = holds[:, cells_of(kind, rows)] @ (rows.cases.to_numpy()[:, None] * own)
        yield np.dstack([observed, np.tensordot(holds[:, :n_cells], draws[:n_cells, at], 1)])


def assert_same(result, scores, zones):
    np.testing.assert_allclose(result.simulated_llr, scores[:, 1:].max(axis=0), atol=1e-7)
    assert result.simulated_llr.any()
    top = result.most_likely_cluster
    if scores[:, 0].max() < 1e-9:
        assert top is None and result.pvalue == 1
        return
    assert top.llr == pytest.approx(scores[:, 0].max(), abs=1e-8)
    assert result.pvalue == naive.pvalue(top.llr, result.simulated_llr)
    tied = {zones[at][0] for at in np.flatnonzero(scores[:, 0] > top.llr - 1e-8)}
    assert tuple(sorted(top.region_ids)) == min(tied, key=lambda zone: (len(zone), zone))
    taken = set()
    for cluster in sg.filter_clusters(result, 1, spatial_overlap="any").itertuples() if top.region_ids else ():
        free = [not taken & set(zone) for zone, _ in zones]
        assert cluster.llr == pytest.approx(scores[free, 0].max(), abs=1e-8)
        taken |= set(cluster.region_ids)


def assert_marks_equal_oracle(kind, model, rows, zones=None, zoning=(), **options):
    result = scan(kind, rows, **MODELS[model], **options, **dict(zoning))
    sets = [own for _, own in rows.groupby("source")] if options.pop("data_set", None) else [rows]
    zones = candidates(kind, np.bincount(rows.location, rows.cases, N_REGIONS), zones)
    holds, fewest = np.array([cells for _, cells in zones], float), 2 - options.pop("single_individuals", False)
    sums = sums_by_set(result, kind, sets, [naive_marks.marks_of(own, model) for own in sets], holds)
    by_set = [
        naive_marks.scores_of_marks(model, own, inside, holds[:, cells_of(kind, own)] @ own.cases, fewest)
        for own, inside in zip(sets, sums, strict=True)
    ]
    usual = {"min_cases": 2 if kind in WINDOWS else 1}  # The space-time scan has another default.
    assert_same(result, naive_marks.combined(by_set, **usual | options), zones)


@pytest.mark.parametrize("kind", ["circular", "prospective", "retrospective", "temporal"])
@pytest.mark.parametrize("model", MODELS)
def test_each_model_in_each_scan(model, kind, monkeypatch):
    monkeypatch.setattr(driving, "_STEPS_PER_CALL", 40)
    monkeypatch.setattr(driving, "_POSITIONS_PER_CALL", 7)
    both = {} if model == "multinomial" else {"direction": "both"}
    assert_marks_equal_oracle(kind, model, naive_marks.individuals(1), **both)
    assert_marks_equal_oracle(kind, model, naive_marks.individuals(2, 14, most=1), min_cases=3)
    assert_marks_equal_oracle(kind, model, naive_marks.individuals(3, 40, most=9000), **both and {"direction": "low"})
    assert_marks_equal_oracle(kind, model, naive_marks.individuals(4), data_set="source", min_cases=4, **both)
    if model not in ("ordinal", "multinomial"):
        assert_marks_equal_oracle(kind, model, naive_marks.individuals(5), data_set="source", combine="adjustment")


@pytest.mark.parametrize("model", ["normal", "weighted"])
@pytest.mark.parametrize("cap", [0.5, 1])
def test_long_paths_that_are_bounded_a_run_at_a_time(model, cap):
    """Some regions are empty or share a point. A run of steps that ends with the whole map cannot be bounded."""
    rng, rows = np.random.default_rng(1), naive_marks.individuals(1, 200)
    points, rows["location"] = rng.integers(0, 30, (110, 2)).astype(float), rng.integers(0, 110, len(rows))
    regions = pd.DataFrame({"location": range(110), "x": points[:, 0], "y": points[:, 1]})
    result = scan("circular", rows, **MODELS[model], regions=regions, max_pop_pct=cap, direction="both", nsim=300)
    weight = np.bincount(rows.location, rows.cases, 110)
    zones = [
        (zone, np.isin(range(110), zone)) for _, zone in naive.zones(naive.planar(points), weight, cap * weight.sum())
    ]
    holds = np.array([cells for _, cells in zones], float)
    [sums] = sums_by_set(result, "circular", [rows], [naive_marks.marks_of(rows, model)], holds)
    scores = naive_marks.combined([naive_marks.scores_of_marks(model, rows, sums, holds @ weight)], "both")
    assert_same(result, scores, zones)


def test_zones_of_one_individual_are_scored_only_on_request():
    rows = naive_marks.individuals(2, 14, most=1).assign(size=[99, *range(13)])
    assert_marks_equal_oracle("circular", "normal", rows, single_individuals=True)
    single, usual = (scan("circular", rows, **MODELS["normal"], single_individuals=own) for own in (True, False))
    assert single.simulated_llr.max() > 2 * usual.simulated_llr.max()


@pytest.mark.parametrize("model", ["normal", "ordinal"])
def test_marks_on_a_network_and_in_named_zones(model):
    rows, rng = naive_marks.individuals(6), np.random.default_rng(1)
    weight, edges = np.bincount(rows.location, rows.cases, N_REGIONS), naive_zones.random_edges(rng, N_REGIONS, 30)
    ways = naive_zones.growing(naive_zones.shortest_ways(edges, N_REGIONS), weight, weight.sum() / 2)
    assert_marks_equal_oracle("circular", model, rows, ways, {"network": edges})
    groups = {f"g{n}": tuple(sorted(rng.choice(N_REGIONS, 3, replace=False).tolist())) for n in range(8)}
    assert_marks_equal_oracle("circular", model, rows, list(groups.items()), {"zones": groups})


@pytest.mark.parametrize("combine", ["multivariate", "adjustment"])
@pytest.mark.parametrize(
    ("kind", "model"),
    [
        ("circular", "poisson"),
        ("circular", "binomial"),
        ("prospective", "permutation"),
        ("retrospective", "permutation"),
        ("retrospective", "poisson"),
        ("temporal", "poisson"),
    ],
)
def test_data_sets_of_counts(kind, model, combine):
    rows, people = naive_marks.individuals(7, 70, most=6)[["location", "date", "cases", "source"]], {}
    sets, rng = [own for _, own in rows.groupby("source")], np.random.default_rng(2)
    population = rng.integers(40, 200, (2, N_REGIONS))
    table = pd.concat(REGIONS.assign(source=name, population=own) for name, own in zip("ab", population, strict=True))
    if kind == "circular":
        people = {"regions": table, "model": model}
    elif kind != "temporal" and model == "poisson":
        people = {"population": table}
    options = {"direction": "both", "combine": combine, "min_cases": 5}
    result, weights = scan(kind, rows, data_set="source", **options, **people), []
    for own, by_region in zip(sets, population, strict=True):
        cases = np.bincount(cells_of("prospective", own), own.cases, N_DAYS * N_REGIONS).reshape(N_DAYS, -1)
        weight = np.outer(cases.sum(axis=1), cases.sum(axis=0)) if model == "permutation" else by_region + 0 * cases
        weights.append({"circular": weight[:1], "temporal": np.ones((N_DAYS, 1))}.get(kind, weight))
    expected = sum(
        own.cases.sum() * weight.sum(axis=0) / weight.sum() for own, weight in zip(sets, weights, strict=True)
    )
    zones = candidates(kind, expected)
    holds = np.array([cells for _, cells in zones], float)
    sums = sums_by_set(result, kind, sets, [np.ones((len(own), 1)) for own in sets], holds)
    formula = "binomial" if model == "binomial" else "poisson"
    by_set = [
        naive_marks.scores_of_counts(inside[:, 0], own.cases.sum(), holds @ weight.ravel(), weight.sum(), formula)
        for own, inside, weight in zip(sets, sums, weights, strict=True)
    ]
    assert_same(result, naive_marks.combined(by_set, **options), zones)


ADJUSTED = [
    {"day_of_week": True},
    {"strata": "stage"},
    {"model": "uniform"},
    {"population": REGIONS.assign(population=np.arange(N_REGIONS) + 50), "trend": "stratified"},
    {"population": REGIONS.assign(population=np.arange(N_REGIONS) + 50), "trend": "linear", "adjust_for_places": True},
    {"dispersion": 2.5},
]


@pytest.mark.parametrize("options", ADJUSTED, ids=lambda options: " ".join(options))
def test_one_data_set_gives_the_scan_without_any_and_a_copy_doubles_its_score(options):
    rows = naive_marks.individuals(8)[["location", "date", "cases", "stage"]].assign(source="a")
    rows["date"] -= pd.to_timedelta(7 * (rows.index % 2), "D")
    options = options | {"start_date": rows.date.min()}
    plain, named = scan("prospective", rows, **options), scan("prospective", rows, data_set="source", **options)
    np.testing.assert_allclose(named.simulated_llr, plain.simulated_llr, atol=1e-7)
    twice = scan("prospective", pd.concat([rows, rows.assign(source="b")]), data_set="source", **options)
    assert twice.most_likely_cluster.llr == pytest.approx(2 * plain.most_likely_cluster.llr)
    assert twice.most_likely_cluster["data_sets"] == ["a", "b"]
    assert not np.allclose(twice.simulated_llr, 2 * plain.simulated_llr)  # The data sets are drawn independently.


def test_every_shuffle_is_equally_likely():
    rows = pd.DataFrame({"location": [1, 2, 3, 3, 4], "date": 0, "cases": 1, "size": [1.0, 2, 4, 8, 16]})
    draws = naive_marks.engine_draws(scan("circular", rows, **MODELS["normal"], nsim=12_000), 1)[1:5, 0, 0]
    held = (draws + np.array([1, 1, 2, 1])[:, None] * rows["size"].mean()).round().astype(int)
    assert (np.bitwise_or.reduce(held) == 31).all() and (np.bitwise_count(held).T == [1, 1, 2, 1]).all()
    seen = Counter(map(tuple, held.T))
    assert len(seen) == 60 and stats.chisquare(list(seen.values())).pvalue > 0.001


def test_many_individuals_in_few_categories_are_dealt_by_hypergeometrics():
    rows = pd.DataFrame({"location": [1, 1, 2, 2, 3], "date": 0, "stage": [0, 1, 2, 0, 1]})
    result = scan("circular", rows.assign(cases=[300, 20, 9, 150, 80]), **MODELS["multinomial"], nsim=4000)
    assert len(result.study.simulation().sources[0].cell)
    draws = naive_marks.engine_draws(result, 1)[1:4, 0]
    assert (draws.sum(axis=0).T == [450, 100, 9]).all() and (draws.sum(axis=1).T == [320, 159, 80]).all()
    for (place, seats), (stage, holders) in [((0, 320), (1, 100)), ((1, 159), (2, 9)), ((2, 80), (0, 450))]:
        law, own = stats.hypergeom(559, holders, seats), draws[place, stage]
        spread_evenly = law.cdf(own - 1) + np.random.default_rng(1).random(len(own)) * law.pmf(own)
        assert stats.kstest(spread_evenly, "uniform").pvalue > 0.001


@pytest.mark.parametrize("model", [*MODELS, "data sets"])
def test_the_false_alarm_rate(model):
    options = MODELS.get(model, {"data_set": "source", "regions": REGIONS.assign(population=range(N_REGIONS))})
    pvalues, share = [], np.arange(N_REGIONS) / sum(range(N_REGIONS))
    for seed in range(120):
        rows = naive_marks.individuals(seed, 40, most=1)
        rows["location"] = np.random.default_rng([seed, 1]).choice(N_REGIONS, len(rows), p=share)
        pvalues.append(scan("circular", rows, **options, nsim=39, seed=seed, n_cores=1).pvalue)
    for alpha in 0.05, 0.5:
        assert stats.binomtest(int((np.array(pvalues) <= alpha).sum()), 120, alpha).pvalue > 0.001


@pytest.mark.parametrize("model", ["normal", "weighted"])
def test_neither_a_million_more_nor_the_order_of_the_rows_changes_a_score(model):
    rows = naive_marks.individuals(9)
    usual, moved = (
        scan("circular", own, **MODELS[model], direction="both")
        for own in (rows, rows.assign(size=rows["size"] + 1e6).sample(frac=1, random_state=1))
    )
    np.testing.assert_allclose(moved.simulated_llr, usual.simulated_llr, rtol=1e-8)
    assert moved.most_likely_cluster.llr == pytest.approx(usual.most_likely_cluster.llr, rel=1e-8)
