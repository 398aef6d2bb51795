"""Clusters that are not circles, in words, on maps and in the exports."""

import io
import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

import scangpu as sg

from ..examples import RUN
from .reading import figures_in_sight, saved_table, words

X, Y = np.divmod(np.arange(25), 5)
IDS = np.array([f"r{x}{y}" for x, y in zip(X, Y, strict=True)])
HOT = ["r11", "r12", "r21"]  # an L, which is also what a circle around r11 could be taken for
TOWNS = pd.DataFrame({"region_id": IDS, "x": X, "y": Y, "population": 1000, "cases": 10 + 40 * np.isin(IDS, HOT)})
ONE, OTHER = np.nonzero(np.triu(np.hypot(X - X[:, None], Y - Y[:, None]) == 1))
BORDERS = pd.DataFrame({"from": IDS[ONE], "to": IDS[OTHER]})
ROADS = BORDERS.assign(length=np.where(BORDERS.isin(HOT).all(axis=1), 1, 5))
WARD = "=<i>ward</i>"
ZONES = {
    "network": {"network": ROADS},
    "named": {"zones": {WARD: HOT, "north": list(IDS[Y > 2]), "south": list(IDS[(Y <= 2) & ~np.isin(IDS, HOT)])}},
    "centers": {"centers": pd.DataFrame({"x": [1.4, 0, 0, 4, 4], "y": [1.4, 0, 4, 0, 4]})},
    "flexible": {"shape": "flexible", "adjacency": BORDERS, "max_regions": 6},
}
# Each kind has the scan's title, the cluster's title, and the words for the cluster's place in a sentence.
WORDS = {
    "network": ("Spatial scan along a network", "along the network around r11", "3 regions along the network"),
    "named": ("Spatial scan of named zones", WARD, f"the zone \u201c{WARD}\u201d, which has 3 regions"),
    "centers": ("Spatial scan around given centres", "around the centre \u201c1.4, 1.4\u201d", "near region r11"),
    "flexible": ("Spatial scan of flexible zones", "flexible zone around r11", "3 adjoining regions"),
}


@cache
def scanned(kind):
    return sg.circular_scan(TOWNS, **ZONES[kind], **RUN)


@pytest.mark.parametrize("kind", ZONES)
def test_titles_and_sentences_say_which_zones_were_scanned(show, kind):
    result, (scan, title, place) = scanned(kind), WORDS[kind]
    page = show(result)
    assert result.most_likely_cluster.region_ids == HOT
    assert repr(result).startswith(scan) and page.inner_text("header").startswith(scan)
    assert title in page.locator(".card h3").first.inner_text().lower()
    assert title.replace("<", "&lt;").replace(">", "&gt;") in result.plot().layout.annotations[0].text
    assert place in page.inner_text("#finding")
    assert figures_in_sight(page)["Cases"] == "150"


@pytest.mark.parametrize("kind", ZONES)
def test_the_page_draws_regions_and_edges_and_never_a_circle(show, kind):
    page = show(scanned(kind))
    assert sorted(page.locator("#map .cluster").first.locator("title").all_text_contents()) == HOT
    for part in page.locator("#map"), page.locator(".card").first:
        lines = part.locator("svg svg .outline").first.get_attribute("d")
        assert "z" not in lines and lines.count("L") == 2 * (kind == "network")


@pytest.mark.parametrize("kind", ZONES)
def test_a_plot_draws_regions_and_edges_and_never_a_circle(kind):
    result = scanned(kind)
    _, cluster = (trace for trace in result.plot().data if trace.fill)
    assert np.isnan(cluster.x).sum() == len(HOT)
    _scale_bar, *lines = (trace for trace in result.plot().data if trace.mode == "lines" and not trace.fill)
    ends = [np.column_stack([line.x, line.y]).reshape(-1, 3, 2)[:, :2].tolist() for line in lines]
    assert ends == [[[[1, 1], [1, 2]], [[1, 1], [2, 1]]]] * (kind == "network")
    result.plot(plot_type="matplotlib").savefig(io.BytesIO())


def test_the_exports_carry_a_zones_name_as_text(tmp_path):
    folder = scanned("named").save(tmp_path)
    assert saved_table(folder).center[0] == saved_table(folder, "cluster_regions.csv").center[0] == f"'{WARD}"
    features = json.loads((folder / "clusters.geojson").read_text())["features"]
    assert [(one["properties"]["region_id"], one["properties"]["center"]) for one in features] == [
        (region, WARD) for region in HOT
    ]


def test_named_zones_need_no_map(tmp_path):
    result = sg.circular_scan(TOWNS.drop(columns=["x", "y"]), **ZONES["named"], **RUN)
    assert "no map, because the regions have no coordinates" in words(result, tmp_path)
    with pytest.raises(sg.InputError, match="polygons="):
        result.plot("map")


@pytest.mark.parametrize("kind", ZONES)
@pytest.mark.parametrize(("cases", "nsim", "headline"), [(10, 99, "No cluster"), (TOWNS.cases, 0, "not tested")])
def test_nothing_found_or_nothing_tested(kind, cases, nsim, headline, tmp_path):
    result = sg.circular_scan(TOWNS.assign(cases=cases), **ZONES[kind], **RUN | {"nsim": nsim})
    page = words(result, tmp_path)
    assert headline in page and WORDS[kind][0] in page and "p = " not in page
    assert result.plot().layout.annotations[0].text.startswith("No cluster" if nsim else "#1")
