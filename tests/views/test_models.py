"""What the printout, the page, the tables and the plots say under each model of marks, and with several data sets."""

import io
import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.views.exports import jsonable

from ..examples import RUN
from .reading import figures_in_sight, saved_table, words

KINDS = ["<i>$a^$</i>", "=1+1", "theft"]
REGIONS = pd.DataFrame({"region_id": list("abcdef"), "latitude": 40 + np.arange(6) ** 2 / 10, "longitude": -83.0})
DAYS = pd.date_range("2025-01-01", periods=8)
# Each region and day has the same twelve individuals, except for those of "b" on the last two days.
PEOPLE = REGIONS[["region_id"]].merge(pd.DataFrame({"date": DAYS.repeat(12), "n": list(range(12)) * 8}), how="cross")
IS_ODD = (PEOPLE.region_id == "b") & (PEOPLE.date >= DAYS[-2])
PEOPLE = PEOPLE.assign(
    grams=3000 + 50 * PEOPLE.n + 900 * IS_ODD,
    mothers=1 + PEOPLE.n % 2,
    stage=np.where(IS_ODD, 3, 1 + PEOPLE.n % 3),
    kind=np.array(KINDS)[np.where(IS_ODD, 0, PEOPLE.n % 3)],
    months=np.where(IS_ODD, 0.1, 10 + PEOPLE.n),
    alive=(PEOPLE.n % 4 == 0) & ~IS_ODD,
)
MODELS = {
    "normal": {"model": "normal", "value": "grams"},
    "weighted": {"model": "normal", "value": "grams", "weight": "mothers"},
    "ordinal": {"model": "ordinal", "value": "stage"},
    "multinomial": {"model": "multinomial", "value": "kind"},
    "exponential": {"model": "exponential", "value": "months", "censored": "alive"},
}
SCANS = {
    "circular": lambda rows, **options: sg.circular_scan(rows, regions=REGIONS, **options),
    "iterative": lambda rows, **options: sg.iterative_scan(rows, regions=REGIONS, max_iter=2, verbose=False, **options),
    "spacetime": lambda rows, **options: sg.spacetime_scan(rows, regions=REGIONS, start_date=DAYS[0], **options),
    "temporal": lambda rows, **options: sg.temporal_scan(rows.drop(columns="region_id"), **options),
}
INSIDE = {
    "circular": PEOPLE.region_id == "b",
    "iterative": PEOPLE.region_id == "b",
    "spacetime": IS_ODD,
    "temporal": PEOPLE.date >= DAYS[-2],
}


def rows_for(model):
    columns = [name for option, name in MODELS[model].items() if option != "model"]
    return PEOPLE[["region_id", "date", *columns]]


@cache
def scanned(model, scan="circular"):
    return SCANS[scan](rows_for(model), **MODELS[model], **RUN, alpha=1)


def true_sentence(model, is_inside):
    """The end of the cluster's sentence, worked out from the individuals themselves."""
    inside, outside = PEOPLE[is_inside], PEOPLE[~is_inside]
    if model == "exponential":
        expected = (~PEOPLE.alive).sum() * inside.months.sum() / PEOPLE.months.sum()
        return (
            f"{(~inside.alive).sum()} died, where {expected:.{0 if expected >= 100 else 1 + (expected < 1)}f} would be"
        )
    if model in ("normal", "weighted"):
        means = [
            np.average(own.grams, weights=own.mothers if model == "weighted" else None) for own in (inside, outside)
        ]
        return f"{'weighted ' * (model == 'weighted')}mean grams of {means[0]:,.0f}, against {means[1]:,.0f} for all"
    column, category, name = ("stage", 3, "3") if model == "ordinal" else ("kind", KINDS[0], f"\u201c{KINDS[0]}\u201d")
    shares = [(own[column] == category).mean() for own in (inside, outside)]
    return f"{shares[0]:.0%} had {column} {name}, against {shares[1]:.0%} of all others"


@pytest.mark.parametrize("scan", SCANS)
@pytest.mark.parametrize("model", MODELS)
def test_each_model_has_its_own_sentence_everywhere(model, scan, tmp_path, capsys):
    result = scanned(model, scan)
    result.summary()
    texts = [capsys.readouterr().out, words(result, tmp_path), saved_table(tmp_path).description[0]]
    if scan != "temporal":
        texts.append(
            json.loads((tmp_path / "clusters.geojson").read_text())["features"][0]["properties"]["description"]
        )
    for text in texts:
        assert f"{INSIDE[scan].sum()} individuals" in text and true_sentence(model, INSIDE[scan]) in text
        assert not re.search(r"\b[Cc]ases\b|[Pp]opulation|\bnan\b", text.partition("How to repeat")[0])
        assert MODELS[model]["model"] != "normal" or "xpected" not in text
    assert all(text.split(":")[0].split("\u00b7")[0].count(MODELS[model]["model"]) for text in texts[:2])


@pytest.mark.parametrize(
    ("model", "figure"), [("normal", "mean_inside"), ("ordinal", "observed_by_category"), ("exponential", "censored")]
)
def test_the_exports_have_the_models_figures_and_no_population(model, figure, tmp_path):
    result = scanned(model)
    value, folder = result.most_likely_cluster[figure], result.save(tmp_path)
    properties = json.loads((folder / "clusters.geojson").read_text())["features"][0]["properties"]
    assert properties[figure] == jsonable(result.findings().record)["clusters"][0][figure] == value
    for table in saved_table(folder), saved_table(folder, "cluster_regions.csv"):
        assert json.loads(str(table[figure][0])) == pytest.approx(value)
        assert "population" not in table and ("expected" in table) == (model == "exponential")


@pytest.mark.parametrize(
    ("model", "figures"),
    [
        ("normal", {"Individuals": "96", "Mean inside": "3,500", "Mean outside": "3,275"}),
        ("ordinal", {"Category in excess": "3", "Category\u2019s relative risk": "1.50"}),
        ("multinomial", {"Category in excess": KINDS[0], "Category\u2019s relative risk": "1.50"}),
        ("exponential", {"Deaths": "78"}),
    ],
)
def test_a_phone_shows_the_figures_and_the_chart(show, model, figures):
    page = show(scanned(model))
    assert figures_in_sight(page).items() >= figures.items()
    chart = page.locator(".comparison svg").first
    marks = {"normal": (28, 0), "exponential": (0, 2)}.get(model, (6, 0))
    assert (chart.locator("rect").count(), chart.locator("polyline").count()) == marks


@pytest.mark.parametrize("scan", SCANS)
def test_the_bars_are_the_categories_shares(scan):
    figure = scanned("ordinal", scan).plot("comparison")
    for bars, is_own in zip(figure.data, (INSIDE[scan], ~INSIDE[scan]), strict=False):
        assert list(bars.y) == pytest.approx([100 * (PEOPLE.stage[is_own] == stage).mean() for stage in (1, 2, 3)])


def test_the_curves_are_kaplan_and_meiers():
    from scipy.stats import CensoredData, ecdf

    is_inside = INSIDE["circular"]
    for curve, own in zip(scanned("exponential").plot("comparison").data, (is_inside, ~is_inside), strict=True):
        survival = ecdf(CensoredData.right_censored(PEOPLE.months[own], PEOPLE.alive[own])).sf
        assert list(curve.y) == pytest.approx(100 * survival.evaluate(np.array(curve.x)))


def test_users_text_stays_text_in_a_chart():
    result = SCANS["circular"](
        rows_for("multinomial").rename(columns={"kind": KINDS[0]}), model="multinomial", value=KINDS[0], **RUN
    )
    axis = result.plot("comparison").layout.xaxis
    assert axis.title.text == "&lt;i&gt;&#36;a^&#36;&lt;/i&gt;" and axis.title.text in axis.ticktext
    result.plot("comparison", plot_type="matplotlib").savefig(io.BytesIO())  # As mathematics, the name would not parse.


@pytest.mark.parametrize("scan", ["circular", "temporal"])
@pytest.mark.parametrize("model", MODELS)
def test_nothing_found(model, scan, tmp_path):
    # With no odd individual, no time is censored either: a column that is all False is valid.
    rows = rows_for(model).assign(
        **{name: np.tile(cells[:12], 48) for name, cells in rows_for(model).iloc[:, 2:].items()}
    )
    rows = rows.assign(alive=False) if model == "exponential" else rows
    result = SCANS[scan](rows, **MODELS[model], **RUN)
    candidate = "zone" if scan == "circular" else "period"
    assert f"no {candidate} has" in repr(result) and f"No {candidate} has" in words(result, tmp_path)
    assert saved_table(tmp_path).empty and "description" in saved_table(tmp_path)
    assert result.plot("comparison").layout.annotations[0].text == "No cluster"


@pytest.mark.parametrize("model", MODELS)
def test_no_replicates(model, tmp_path):
    page = words(SCANS["circular"](rows_for(model), **MODELS[model], **RUN | {"nsim": 0}), tmp_path)
    assert "not tested" in page and true_sentence(model, INSIDE["circular"]) in page
    assert "p = " not in page


STREAMS = PEOPLE[PEOPLE.n < 3][["region_id", "date"]].assign(
    stream=np.array(KINDS)[PEOPLE.n[PEOPLE.n < 3]], population=99
)
# The first two streams rise in the cluster, and the third falls.
STREAMS["cases"] = np.where(IS_ODD[STREAMS.index], np.where(STREAMS.stream == "theft", 1, 60), 10)


@pytest.mark.filterwarnings("ignore:Iteration")
@pytest.mark.parametrize("combine", ["multivariate", "adjustment"])
@pytest.mark.parametrize("scan", SCANS)
def test_the_output_says_which_sets_made_the_cluster(scan, combine, tmp_path):
    result = SCANS[scan](STREAMS, data_set="stream", combine=combine, **RUN)
    cases = STREAMS.cases[INSIDE[scan][STREAMS.index] & (STREAMS.stream == "=1+1")].sum()
    for text in repr(result), words(result, tmp_path), saved_table(tmp_path).description[0]:
        first = text.partition("is made by the data sets ")[2].partition("is made by")[0]
        assert first.startswith(f"\u201c{KINDS[0]}\u201d and \u201c=1+1\u201d.")
        assert f"In \u201c=1+1\u201d, there were {cases} cases" in first
        assert ("fewer. That data set points the other way" in " ".join(first.split())) == (combine == "adjustment")
    assert "&lt;/i&gt;, =1+1<br>" in result.plot().layout.annotations[0].text


def test_the_names_of_sets_stay_text_on_the_page(show):
    page = show(SCANS["circular"](STREAMS, data_set="stream", combine="adjustment", **RUN))
    assert figures_in_sight(page)["Data sets"] == f"{KINDS[0]}, =1+1"
