"""Gaps in a feed are named, and a rare disease's zeros are not."""

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from benchmarks.false_alarms import DAYS, KINDS, N_DAYS, N_PLACES, PLACES, counts_of
from scangpu.cli import main
from scangpu.inputs.over_time.gaps import GAP_WARNING

pytestmark = pytest.mark.filterwarnings("ignore::scangpu.DataWarning")


def table(counts):
    place, day = np.nonzero(counts)
    return pd.DataFrame({"region_id": place, "date": DAYS[day], "cases": counts[place, day]})


def scan(counts, places=PLACES, nsim=0, **options):
    return sg.spacetime_scan(table(counts), places, DAYS[-1], max_radius=1.5, nsim=nsim, seed=1, **options)


def gaps(result):
    return [text for text in result.provenance.warnings if text.startswith(GAP_WARNING)]


def busy(mean=20):
    return np.random.default_rng(1).poisson(mean, (N_PLACES, N_DAYS))


def with_gap(kind):
    counts = busy()
    days = {"stops": slice(-3, None), "starts": slice(60), "joins": slice(-4), "backlog": slice(-6, -2)}[kind]
    counts[7, -2] += counts[7, days].sum() * (kind == "backlog")
    counts[7, days] = 0
    return counts


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("stops", "'7' has had no case since 2025-04-04"),
        ("starts", "'7' has no case before 2025-03-02"),
        ("joins", "'7' has no case before 2025-04-04"),
        ("backlog", "'7' has no case from 2025-04-02 to 2025-04-05, and then"),
    ],
)
@pytest.mark.parametrize("population", [None, 1000])
def test_a_gap_is_named_and_its_place_can_be_dropped(kind, words, population):
    (said,) = gaps(scan(with_gap(kind), population=population))
    assert words in said and 'incomplete="drop"' in said and said.count(" has ") == 1
    dropped, without = with_gap(kind), with_gap(kind)
    without[7] = 0
    result = scan(dropped, nsim=99, population=population, incomplete="drop")
    assert words in gaps(result)[0] and f"{dropped[7].sum():,} case(s) are left out" in gaps(result)[0]
    people = population and {place: 1000 * (place != 7) for place in range(N_PLACES)}
    expected = scan(without, nsim=99, population=people)
    assert (result.most_likely_cluster.llr, result.pvalue) == (expected.most_likely_cluster.llr, expected.pvalue)
    assert result.pvalue > 0.05


@pytest.mark.parametrize("given", [{}, {"denominator": "tests"}])
def test_a_temporal_scan_looks_at_the_places_that_it_adds_up(given):
    rows = table(with_gap("starts")).assign(tests=100)
    assert "'7' has no case before" in gaps(sg.temporal_scan(rows, nsim=0, **given))[0]
    dropped, expected = sg.temporal_scan(rows, incomplete="drop", nsim=0, **given), rows[rows.region_id != 7]
    assert dropped.most_likely_cluster.llr == pytest.approx(
        sg.temporal_scan(expected, nsim=0, **given).most_likely_cluster.llr
    )


def test_a_gap_comes_first_in_the_report(tmp_path):
    result = scan(with_gap("stops"), nsim=9)
    page = (result.save(tmp_path / "out") / "report.html").read_text()
    assert page.index("<ul><li>" + GAP_WARNING) < page.index("Too few replicates:")


def test_a_last_day_that_few_have_reported_gives_no_verdict(tmp_path, capsys):
    counts = busy(5)
    counts[4:, -1] = 0
    (said,) = gaps(scan(counts))
    assert "Only 4 place(s) have cases in the last day" in said and "--detect-date 2025-04-06" in said
    table(counts).merge(PLACES).to_csv(tmp_path / "feed.csv", index=False)
    assert main(["spacetime", str(tmp_path / "feed.csv"), "--max-radius", "1.5", "--exit-on-alert"]) == 2


def test_a_gap_that_is_declared_is_no_news():
    known = {"region_id": [7], "relative_risk": [0], "start_date": [DAYS[-3]]}
    assert not gaps(scan(with_gap("stops"), population=1000, known_risks=known))


@pytest.mark.parametrize("mean", [0.02, 0.2, 1, 3, 8])
@pytest.mark.parametrize("kind", KINDS)
def test_ordinary_zeros_are_no_gaps(kind, mean):
    random = np.random.default_rng(1)
    assert sum(bool(gaps(scan(counts_of(kind, mean, random)))) for _ in range(12)) <= 1


def test_weekends_holidays_and_a_rare_diseases_outbreak_are_no_gaps():
    closed, rare = busy(), busy(0.05)
    closed[:20, (DAYS.day_of_week > 4) | (DAYS[40] == DAYS)] = 0
    closed[20:, 40] = 0
    rare[7] = [0] * (N_DAYS - 6) + [9, 14, 12, 15, 11, 13]
    assert not gaps(scan(closed)) and not gaps(scan(rare))
    ends_on_a_sunday = table(closed).query("date < '2025-04-07'")
    assert not gaps(sg.spacetime_scan(ends_on_a_sunday, PLACES, baseline_length=80, nsim=0))
