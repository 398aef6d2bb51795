"""The report, as a browser with no network shows it."""

import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import scangpu as sg

from ..examples import CASES, EMPTY, MARKUP, REGIONS, RUN, SCANS


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("SCANGPU_CHROMIUM") or next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if path is None:
        (pytest.fail if os.environ.get("SCANGPU_REQUIRE_BROWSER") else pytest.skip)("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"])


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report at a phone's width, away from the rest of its folder."""
    page, trouble = browser.new_page(offline=True, viewport={"width": 360, "height": 700}), []
    for event in "console", "pageerror", "dialog":
        page.on(event, trouble.append)
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))

    def show(result, **options):
        page.goto((result.save(tmp_path / "result", **options) / "report.html").rename(tmp_path / "a.html").as_uri())
        assert not trouble
        assert page.locator("script, i").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        return page

    yield show
    page.close()


def region_at_the_middle_of(shape):
    """What the browser has painted there, and in which colour."""
    shape.evaluate("shape => shape.scrollIntoView({block: 'center'})")
    return shape.evaluate(
        """shape => {
            const box = shape.getBoundingClientRect();
            const top = document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2);
            const style = getComputedStyle(top);
            return [top.textContent, style.strokeLinecap == "round" ? style.stroke : style.fill];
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
    assert "distant regions" in page.inner_text("#map")
