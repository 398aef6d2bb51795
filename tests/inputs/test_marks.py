"""Reading measurements, categories, survival times and data sets, and running their scans."""

import json

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli.entry import main

from .. import naive_marks
from ..naive_marks import MODELS, REGIONS

ROWS = naive_marks.individuals(1).drop(columns="date")
NAMES = np.array(["local", "regional", "distant", "beyond"])
RUN = {"nsim": 99, "seed": 3, "backend": "cpu"}


def scan(rows=ROWS, model="normal", **options):
    return sg.circular_scan(rows, **{"regions": REGIONS} | MODELS.get(model, {}) | RUN | options)


def same_answer(one, other):
    return one.most_likely_cluster.llr == other.most_likely_cluster.llr and all(
        one.simulated_llr == other.simulated_llr
    )


def changed(column, value):
    return ROWS.assign(**{column: ROWS[column].astype(object).where(ROWS.index != 6, value)})


@pytest.mark.parametrize("model", MODELS)
def test_a_row_with_a_count_is_that_many_individuals(model):
    each = ROWS.loc[ROWS.index.repeat(ROWS.cases)].drop(columns="cases")
    one, other = scan(model=model), scan(each, model)
    assert one.most_likely_cluster.region_ids == other.most_likely_cluster.region_ids
    np.testing.assert_allclose(one.simulated_llr, other.simulated_llr, rtol=1e-9)


def test_the_order_of_categories_never_comes_from_the_alphabet():
    by_number, named = scan(model="ordinal"), ROWS.assign(stage=NAMES[ROWS.stage])
    for rows in named, named.astype({"stage": "category"}):
        with pytest.raises(sg.InputError, match="their order is not known"):
            scan(rows, "ordinal")
    assert same_answer(by_number, scan(named, "ordinal", categories=list(NAMES)))
    assert same_answer(by_number, scan(named.astype({"stage": pd.CategoricalDtype(NAMES, ordered=True)}), "ordinal"))
    assert same_answer(by_number, scan(ROWS.assign(stage=np.array(["2", "9", "10", "11"])[ROWS.stage]), "ordinal"))
    backwards = scan(named, "ordinal", categories=list(NAMES[::-1]), direction="low").most_likely_cluster
    assert backwards.llr == pytest.approx(by_number.most_likely_cluster.llr)


@pytest.mark.parametrize(
    ("rows", "model", "options", "message"),
    [
        (changed("size", np.nan), "normal", {}, "size.*row 7"),
        (changed("size", np.inf), "normal", {}, "size.*row 7"),
        (changed("size", "heavy"), "normal", {}, "size.*row 7"),
        (changed("share", 0), "weighted", {}, "share.*not above 0.*row 7"),
        (changed("years", -1), "exponential", {}, "years.*not above 0.*row 7"),
        (changed("is_alive", 2), "exponential", {}, "neither 0 nor 1.*row 7"),
        (changed("stage", None), "ordinal", {}, "stage.*missing.*row 7"),
        (changed("stage", 9), "ordinal", {"categories": [0, 1, 2, 3]}, "categories lacks.*row 7"),
        (changed("source", None), "normal", {"data_set": "source"}, "source.*row 7"),
        (ROWS.assign(stage=1), "multinomial", {}, "two categories"),
        (ROWS.assign(size=3.1), "normal", {}, "no variance"),
        (ROWS.assign(size=np.where(ROWS.source == "b", 1, ROWS["size"])), "normal", {"data_set": "source"}, "'b'"),
        (ROWS, "normal", {"value": None}, "Name its column"),
        (ROWS, "normal", {"censored": "is_alive"}, "censored is for the exponential model"),
        (ROWS, "poisson", {"value": "size"}, "value is for the normal"),
        (ROWS, "poisson", {"combine": "adjustment"}, "combine is for several data sets"),
        (ROWS, "ordinal", {"data_set": "source", "combine": "adjustment"}, "cannot adjust"),
        (ROWS, "multinomial", {"direction": "low"}, "no direction"),
        (ROWS, "normal", {"min_relative_risk": 2}, "min_relative_risk cannot be used"),
        (ROWS, "normal", {"shape": "flexible", "adjacency": {"from": [1], "to": [2]}}, "flexible"),
    ],
)
def test_bad_input_is_named(rows, model, options, message):
    with pytest.raises(sg.InputError, match=message):
        scan(rows, model, **options)


def test_an_outlier_that_alone_sets_the_null_warns():
    with pytest.warns(sg.DataWarning, match="size is 9999 in row 7"):
        scan(changed("size", 9999).assign(cases=1, location=ROWS.index % 11)[:40])


@pytest.mark.parametrize("model", MODELS)
def test_the_same_marks_everywhere_never_alarm(model):
    flat = ROWS[:8].drop(columns="location").merge(REGIONS[["location"]], how="cross")
    result = scan(flat, model, **{} if model == "multinomial" else {"direction": "both"})
    assert (result.most_likely_cluster, result.pvalue) == (None, 1)


def test_each_model_reports_its_own_figures():
    def inside_and_outside(model):
        cluster = scan(model=model).most_likely_cluster
        each = ROWS.loc[ROWS.index.repeat(ROWS.cases)]
        return cluster, each[each.location.isin(cluster.region_ids)], each[~each.location.isin(cluster.region_ids)]

    cluster, inside, outside = inside_and_outside("normal")
    assert (cluster["mean_inside"], cluster["mean_outside"]) == pytest.approx(
        (inside["size"].mean(), outside["size"].mean())
    )
    assert cluster.cases == len(inside) and np.isnan(cluster.expected)
    cluster, inside, outside = inside_and_outside("multinomial")
    assert list(cluster["observed_by_category"]) == np.bincount(inside.stage, minlength=4).tolist()
    everyone = np.bincount(ROWS.stage, ROWS.cases)
    assert list(cluster["expected_by_category"]) == pytest.approx(everyone * len(inside) / everyone.sum())
    cluster, inside, outside = inside_and_outside("exponential")
    assert (cluster["deaths"], cluster["censored"]) == ((~inside.is_alive).sum(), inside.is_alive.sum())
    deaths = (~inside.is_alive).sum() + (~outside.is_alive).sum()
    assert cluster.expected == pytest.approx(deaths * inside.years.sum() / (inside.years.sum() + outside.years.sum()))


def test_only_the_data_sets_with_an_excess_make_a_cluster():
    rows = pd.concat(REGIONS.assign(source=name, cases=20, population=1000) for name in "abc")
    rows["cases"] += (rows.location == 4) * rows.source.map({"a": 30, "b": -5, "c": 25})
    cluster = sg.circular_scan(rows, data_set="source", **RUN).most_likely_cluster
    apart = [sg.circular_scan(rows[rows.source == name], **RUN).most_likely_cluster for name in "ac"]
    assert cluster["data_sets"] == ["a", "c"] and cluster.cases == sum(one.cases for one in apart)
    assert cluster.llr == pytest.approx(sum(one.llr for one in apart))


def test_the_iterative_scan_scans_those_who_are_left():
    again = sg.iterative_scan(ROWS, regions=REGIONS, **MODELS["normal"], alpha=1, max_iter=2, verbose=False, **RUN)
    first, second = (one.most_likely_cluster for one in again.iterations)
    assert second.llr == pytest.approx(scan(ROWS[~ROWS.location.isin(first.region_ids)]).most_likely_cluster.llr)


def test_checkpoints_and_early_stopping(tmp_path):
    scan(checkpoint=tmp_path / "half.json")
    whole = scan(nsim=999)
    assert same_answer(scan(nsim=999, checkpoint=tmp_path / "half.json"), whole)
    for other in {"rows": changed("size", 51.5)}, {"single_individuals": True}, {"model": "weighted"}:
        with pytest.raises(sg.InputError, match="other data or options"):
            scan(**other, checkpoint=tmp_path / "half.json")
    quiet = ROWS.assign(size=np.random.default_rng(1).normal(size=len(ROWS)), cases=1)
    stopped = scan(quiet, nsim=9999, early_stop=True)
    assert stopped.n_replicates < 999
    np.testing.assert_array_equal(stopped.simulated_llr, scan(quiet, nsim=999).simulated_llr[: stopped.n_replicates])


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ROWS.assign(stage=NAMES[ROWS.stage]).to_csv("people.csv", index=False)
    REGIONS.to_csv("regions.csv", index=False)
    flags = "people.csv --regions regions.csv --model ordinal --value stage --nsim 99 --seed 3 --alpha 1 --json"
    assert main(["circular", *flags.split(), "--categories", *NAMES]) == 0
    [top, *_], expected = json.loads(capsys.readouterr().out)["clusters"], scan(model="ordinal").most_likely_cluster
    assert top["llr"] == pytest.approx(expected.llr)
    assert top["observed_by_category"] == list(expected["observed_by_category"])


@pytest.mark.parametrize("slip", ["Near side", "near\xa0side", "near side."])
def test_a_slip_that_splits_a_group_in_two_warns(slip):
    rows = ROWS.assign(source=np.where(ROWS.index % 2, "near side", slip))
    zones = pd.DataFrame({"zone": np.where(REGIONS.location < 3, "near side", slip), "region_id": REGIONS.location})
    for options in {"data_set": "source"}, {"model": "multinomial", "value": "source"}, {"zones": zones}:
        with pytest.warns(sg.DataWarning, match="spell them alike"):
            scan(rows, **options, nsim=0, max_pop_pct=1)


@pytest.mark.parametrize("value", [True, False])
def test_one_logical_category_is_not_called_missing(value):
    people = pd.DataFrame({"region_id": [1, 2, 3], "x": [1, 2, 3], "y": 0, "value": value})
    with pytest.raises(sg.InputError, match="two categories"):
        sg.circular_scan(people, model="multinomial", nsim=0)
