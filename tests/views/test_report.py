"""The report, as a browser with no network shows it."""

import numpy as np
import pytest

import scangpu as sg

from ..examples import ADJUSTED, CASES, DATED_PEOPLE, EMPTY, MARKUP, PLACES, REGIONS, RUN, SCANS, many_clusters
from .reading import figures_in_sight


def region_at_the_middle_of(shape):
    """The name and the colour of the region that the browser has painted at the shape's middle."""
    shape.evaluate("shape => shape.scrollIntoView({block: 'center'})")
    return shape.evaluate(
        """shape => {
            const box = shape.getBoundingClientRect();
            const top = document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2);
            return [top.textContent, getComputedStyle(top).fill];
        }"""
    )


@pytest.mark.parametrize("kind", SCANS)
def test_every_part_is_drawn(show, kind):
    result = SCANS[kind]()
    page = show(result)
    table = (
        result.cluster_alert_table
        if kind == "alerts"
        else result.clusters
        if kind == "iterative"
        else sg.filter_clusters(result)
    )
    assert page.locator("#clusters tbody tr").count() == len(table) > 0
    assert f"There were {table.get('cases', table.get('observed'))[0]} cases" in page.inner_text("#finding")
    assert page.locator("#null svg").count() == {"alerts": 0, "iterative": 2}.get(kind, 1)
    assert bool(page.locator(".branch").count()) == (kind not in ("circular", "alerts"))
    assert page.locator(".series").first.locator("rect").count() == 20 * (kind in ("spacetime", "alerts"))
    assert f"sg.{'find_clusters' if kind == 'alerts' else kind}" in page.inner_text("#python")
    if kind != "tree":
        assert page.locator("#base path").count() == 9
        name, colour = region_at_the_middle_of(page.locator("#map .cluster path").filter(has_text="script"))
        assert (MARKUP in name, colour) == (True, "rgb(213, 94, 0)")


def test_north_is_up_and_east_is_right(show):
    page = show(SCANS["treespatial"]())
    south_west, north_east = (
        page.locator("#base path").filter(has_text=f"({region})").bounding_box() for region in ("01001", "09")
    )
    assert north_east["x"] > south_west["x"] + 100
    assert north_east["y"] < south_west["y"] - 100


def test_the_branch_counts_cases_in_the_cluster(show):
    rows = show(SCANS["treespatial"]()).locator(".branch").first.locator("tbody tr").all_inner_texts()
    inside = CASES.region_id.isin([MARKUP, "=1+1"])
    cold = CASES.node_id == "<i>cold</i>"
    assert rows[0].split() == ["all", str(CASES.cases[inside].sum()), str(CASES.cases.sum())]
    assert rows[2].split()[1:] == ["<i>cold</i>", str(CASES.cases[inside & cold].sum()), str(CASES.cases[cold].sum())]


@pytest.mark.parametrize(
    ("scan", "headline"),
    [
        *((EMPTY[kind], "No cluster") for kind in ("no excess", "no cases", "no iteration", "no day with a case")),
        (EMPTY["no alert"], "No alert on 2025-01-20"),
        (EMPTY["no coordinates"], "1 alert on 2025-01-20"),
        (lambda: sg.circular_scan(REGIONS, cases=[5] * 8 + [7], **RUN), "No significant cluster"),
        (lambda: sg.circular_scan(CASES, regions=REGIONS, nsim=19), "Too few replicates to tell"),
    ],
)
def test_the_headline_claims_no_more_than_was_found(show, scan, headline):
    assert show(scan()).inner_text("h1") == headline


def test_what_was_done_to_the_input_is_reported(show):
    with sg.reading_options(suppressed=0), pytest.warns(sg.DataWarning):
        result = sg.circular_scan(REGIONS, cases=["<5"] * 8 + ["30"], **RUN)
    page = show(result)
    assert "8 suppressed" in page.inner_text("#notes")
    assert "Not adjusted" in page.inner_text("#notes")
    assert page.locator("#notes").bounding_box()["y"] < page.locator("#finding").bounding_box()["y"]
    assert "suppressed=0" in page.inner_text("#python")


def test_a_far_island_over_the_date_line_does_not_shrink_the_map(show):
    n = np.arange(400)
    places = {
        "longitude": np.append(n % 20 - 170, 145),
        "latitude": np.append(n // 20, 5),
        "population": np.full(401, 9),
    }
    page = show(sg.circular_scan(region_id=np.arange(401), cases=np.append(1 + 20 * (n == 44), 1), **places, **RUN))
    left, right = (page.locator("#base path").nth(region).bounding_box()["x"] for region in (0, 19))
    assert right - left > 250
    assert "Distant regions" in page.inner_text("#map")


def test_dropped_cases_come_before_other_notes(show):
    cases = CASES.assign(region_id=CASES.region_id.replace("09", "nowhere"))
    with pytest.warns(sg.DataWarning):
        result = sg.circular_scan(cases, regions=REGIONS, unknown_locations="drop", nsim=9)
    dropped, too_few, _ = show(result).locator("#notes li").all_inner_texts()
    assert "left out" in dropped and "Too few replicates" in too_few
    assert show(ADJUSTED["treespatial"]()).locator("#notes li").all_inner_texts() == ["Adjusted only for age."]


def shown_numbers(page):
    return list(map(int, page.locator("#clusters tbody tr:visible .rank").all_inner_texts()))


def test_the_table_sorts_and_filters(show):
    page, table = show(many_clusters()), sg.filter_clusters(many_clusters())
    table.index += 1
    by_cases = page.locator("#clusters button").get_by_text("Cases", exact=True)
    for ascending in True, False:
        by_cases.click()
        assert table.cases[shown_numbers(page)].tolist() == sorted(table.cases, reverse=not ascending)
    page.fill("[name=words]", "<I>KIND B1")
    assert sorted(shown_numbers(page)) == table.index[table.node_id == "B1"].tolist() != []
    page.locator("#overview a").first.click()
    assert len(shown_numbers(page)) == len(table)
    page.select_option("[name=place]", label=f"{MARKUP} 0 (0)")
    assert sorted(shown_numbers(page)) == [row.Index for row in table.itertuples() if 0 in row.region_ids] != []
    page.select_option("[name=place]", "")
    page.select_option("[name=branch]", "0")
    assert sorted(shown_numbers(page)) == table.index[table.node_id.str[0] == table.node_id[1][0]].tolist()


def test_many_clusters_are_summed_up_and_each_has_a_map(show):
    page, table = show(many_clusters()), sg.filter_clusters(many_clusters())
    counts = [
        row.split("\t")[:2] for row in page.locator("#overview table").first.locator("tbody tr").all_inner_texts()
    ]
    assert {name[-2]: int(count) for name, count in counts} == table.node_id.str[0].value_counts().to_dict()
    places = [int(text.split()[-1]) for text in page.locator("#grid thead span").all_text_contents()]
    for (branch, _), row in zip(counts, page.locator("#grid tbody tr").all(), strict=True):
        own = [one for one in table.itertuples() if one.node_id[0] == branch[-2]]
        expected = [next((str(one.Index + 1) for one in own if place in one.region_ids), "") for place in places]
        assert row.locator("td").all_text_contents() == expected and any(expected)
    assert page.locator("#clusters svg.small path").count() == len(table) > page.locator("#map .cluster").count()


def test_the_page_is_whole_with_scripts_off(browser, tmp_path):
    page = browser.new_page(offline=True, java_script_enabled=False)
    page.goto((many_clusters().save(tmp_path) / "report.html").as_uri())
    assert not page.is_visible("#filters")
    assert len(shown_numbers(page)) == len(sg.filter_clusters(many_clusters()))
    page.close()


def test_fringes_are_marked_and_not_counted(show):
    x, y = np.divmod(np.arange(64), 8)
    result = sg.circular_scan(
        region_id=range(64), x=x, y=y, population=5000, cases=100 + 200 * (x < 3) * (y < 3), **RUN
    )
    page = show(result)
    assert page.inner_text("h1").startswith("1 cluster with more")
    assert page.locator("#clusters small").all_inner_texts() == ["fringe of 1"] * 2
    assert page.locator(".card").count() == 1
    assert page.inner_text("body").count("biased upward") == 1


@pytest.mark.parametrize("width", [320, 360, 844])
@pytest.mark.parametrize("kind", ["treespatial", "spacetime", "iterative", "alerts"])
def test_a_phone_shows_cases_ratio_and_p_with_no_sideways_scrolling(show, kind, width):
    page = show(SCANS[kind]())
    page.set_viewport_size({"width": width, "height": 700})
    figures = figures_in_sight(page)
    assert set(figures) >= ({"Cases", "Expected", "Gap"} if kind == "alerts" else {"Cases", "Observed/ expected", "p"})
    assert f"There were {figures['Cases']} cases" in page.inner_text("#finding")


def test_a_tablet_shows_the_p_values_of_a_scan_over_time(show):
    people, places = (own.replace(MARKUP, "Athens") for own in (DATED_PEOPLE, PLACES))
    page = show(sg.spacetime_scan(people, places, model="exponential", value="size", analysis="retrospective", **RUN))
    page.set_viewport_size({"width": 1000, "height": 700})
    assert page.locator("#clusters .scroll").evaluate("box => box.scrollWidth <= box.clientWidth")


def test_a_title_heads_the_page_and_stays_text(show):
    page = show(SCANS["circular"](), title=MARKUP)
    assert (page.title(), page.inner_text("h1")) == (MARKUP, MARKUP)
    assert page.inner_text("#headline").endswith("than chance explains")
