"""Each option is written once, every scan takes both sets of names, and `--help` can be read."""

import ast
import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import scangpu as sg
from scangpu.cli import main
from scangpu.cli.subcommands import SUBCOMMANDS
from scangpu.options.offered import GROUPS_BY_SCAN, offered_by

from . import examples, keywords
from .examples import CASES, PLACES, REGIONS, RUN, TREE

pytestmark = pytest.mark.filterwarnings("ignore::scangpu.DataWarning")
ROOT = Path(__file__).parent.parent
# Two neighbours, 8.5 km apart, rise together, so that the radius decides what is found.
DAILY = examples.DAILY.copy()
DAILY.loc[(DAILY.location == "São") & (DAILY.date > "2025-01-18"), "count"] += 15
ONE_SET = {"location": "region_id", "count": "cases"}
OTHER_SET = {"region_id": "location", "cases": "count"}
PERIOD = {"baseline_length": 17, "max_test_window_days": 3}
EVERY_SCAN = {
    "treespatial": lambda data, regions, **more: sg.treespatial_scan(data, regions=regions, tree=TREE, **RUN, **more),
    "circular": lambda data, regions, **more: sg.circular_scan(data, regions=regions, **RUN, **more),
    "iterative": lambda data, regions, **more: sg.iterative_scan(data, regions=regions, verbose=False, **RUN, **more),
    "spacetime": lambda data, regions, **more: sg.spacetime_scan(data, regions=regions, **PERIOD, **RUN, **more),
    "alerts": lambda data, regions, **more: sg.find_clusters(data, regions=regions, **PERIOD, **more),
}


def answer(result):
    if isinstance(result, sg.AlertResult):
        found = result.cluster_alert_table
    else:
        found = result.clusters if isinstance(result, sg.IterativeResult) else result.secondary_clusters
    assert len(found)
    return found.to_csv(), np.asarray(getattr(result, "simulated_llr", ())).tolist()


@pytest.mark.parametrize("scan", EVERY_SCAN.values(), ids=EVERY_SCAN)
def test_one_file_serves_every_scan_under_either_set_of_names(scan):
    expected = answer(scan(DAILY, PLACES, distance_limit=8))
    renamed = DAILY.rename(columns=ONE_SET)
    assert answer(scan(renamed, REGIONS, max_radius="8 miles")) == expected
    assert answer(scan(renamed, PLACES, distance_limit="12.874752 km")) == expected
    own = DAILY.rename(columns={"location": "town", "count": "n"}), PLACES.rename(columns={"location": "town"})
    assert answer(scan(*own, region_id="town", cases="n", max_radius="8mi")) == expected
    assert answer(scan(*own, location="town", count="n", max_radius="12874.752 m")) == expected
    assert answer(scan(DAILY, PLACES, max_radius="8 km")) != expected


def test_the_scans_without_places_take_either_set_of_names():
    for scan, data in ((sg.tree_scan, CASES), (sg.temporal_scan, DAILY)):
        first, second = (scan(data.rename(columns=names), tree=TREE, **RUN) for names in (ONE_SET, OTHER_SET))
        assert first.all_cuts.equals(second.all_cuts)
        assert first.total_cases == data.rename(columns=ONE_SET).cases.sum()


def test_bare_numbers_keep_their_units():
    circular, spacetime = EVERY_SCAN["circular"], EVERY_SCAN["spacetime"]
    assert answer(circular(CASES, REGIONS, max_radius=9)) == answer(circular(CASES, REGIONS, max_radius="9 km"))
    assert answer(circular(CASES, REGIONS, max_radius=9)) != answer(circular(CASES, REGIONS, distance_limit=9))
    assert answer(spacetime(DAILY, PLACES, max_radius=6)) == answer(spacetime(DAILY, PLACES, max_radius="6 miles"))


def test_a_radius_with_a_unit_lifts_the_usual_limit_over_time():
    far = PLACES.assign(latitude=40 + np.arange(9) // 3 * 0.3, longitude=-83 + np.arange(9) % 3 * 0.4)
    wide = answer(sg.spacetime_scan(DAILY, far, distance_limit=25, **PERIOD, **RUN))
    usual = answer(sg.spacetime_scan(DAILY, far, **PERIOD, **RUN))
    assert answer(sg.spacetime_scan(DAILY, far, max_radius="25 miles", **PERIOD, **RUN)) == wide != usual
    with pytest.warns(sg.DataWarning, match="max_radius=25 has no effect"):
        assert answer(sg.spacetime_scan(DAILY, far, max_radius=25, **PERIOD, **RUN)) == usual


def test_a_unit_is_converted_to_that_of_a_built_matrix():
    in_km = sg.custom_distance_matrix(PLACES, unit="kilometers")
    with_unit, bare = (sg.spacetime_scan(DAILY, in_km, distance_limit=d, **PERIOD, **RUN) for d in ("6 miles", 9.656))
    assert answer(with_unit) == answer(bare)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"max_radius": "9 leagues"}, 'as in "25 km"'),
        ({"max_radius": "-9 km"}, "0 or more"),
        ({"max_radius": "9 km", "x": "longitude", "y": "latitude"}, "has a unit, but that of x and y"),
        ({"max_pop_pct": "120%"}, "max_pop_pct"),
        ({"max_pop_pct": "half"}, "max_pop_pct"),
        ({"max_pop_pct": 20}, '"50%" is half'),
    ],
)
def test_a_distance_or_a_share_that_cannot_be_read_is_refused(options, message):
    with pytest.raises(sg.InputError, match=message):
        sg.circular_scan(CASES, regions=REGIONS, **RUN, **options)


def test_a_share_may_carry_its_sign():
    circular = EVERY_SCAN["circular"]
    signed = circular(CASES, REGIONS, max_pop_pct="25%", alpha="10 %")
    assert answer(signed) == answer(circular(CASES, REGIONS, max_pop_pct=0.25)) != answer(circular(CASES, REGIONS))
    assert signed.alpha == 0.1


def test_flags_take_units_signs_and_either_name(tmp_path, capsys):
    DAILY.merge(PLACES).rename(columns={"count": "n"}).to_csv(path := tmp_path / "one.csv", index=False)
    said = []
    for flags in ("--cases n --max-radius 8miles --max-pop-pct 30%", "--count n --distance-limit 8 --max-pop-pct 0.3"):
        for command in ("circular", "spacetime --baseline-length 17"):
            assert main([*command.split(), str(path), *f"{flags} --nsim 99 --seed 1".split()]) == 0
            said.append(capsys.readouterr().out)
    assert said[:2] == said[2:]


@pytest.mark.parametrize("scan", GROUPS_BY_SCAN)
def test_a_misspelt_keyword_is_refused_with_the_nearest_name(scan):
    with pytest.raises(TypeError, match=f"{scan}.*'max_memry'. Did you mean 'max_memory'"):
        getattr(sg, scan)(CASES, max_memry="1GB")


@pytest.mark.parametrize(
    "scan, advice",
    [
        (sg.spacetime_scan, "plot or save, and for flexible zones as adjacency.$"),
        (sg.find_clusters, "plot or save.$"),
        (sg.tree_scan, "no zones and no map"),
        (sg.temporal_scan, "no zones and no map"),
    ],
)
def test_the_advice_on_polygons_suits_the_scan(scan, advice):
    with pytest.raises(TypeError, match=advice):
        scan(CASES, polygons="counties.geojson")


def test_an_option_under_both_of_its_names_is_refused():
    with pytest.raises(TypeError, match="multiple values for 'region_id', which is also called 'location'"):
        sg.circular_scan(CASES, region_id="a", location="b")


@pytest.mark.parametrize("scan", GROUPS_BY_SCAN)
def test_the_signature_shows_every_option_with_its_type(scan):
    parameters = inspect.signature(getattr(sg, scan)).parameters
    assert set(offered_by(scan)) <= set(parameters)
    assert not [p for p in parameters.values() if p.kind is p.VAR_KEYWORD or p.annotation is p.empty]


def test_the_typed_keywords_are_those_of_the_groups():
    def classes(text):
        return [ast.dump(node) for node in ast.parse(text).body if isinstance(node, ast.ClassDef)]

    assert classes(keywords.PATH.read_text()) == classes(keywords.source()), "Run `make options`."


def test_an_option_added_to_a_group_reaches_every_scan_and_its_help(tmp_path):
    for folder in ("scangpu", "kernels", "cpu_fallback"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    groups = tmp_path / "scangpu/options/running.py"
    added = '    zest: Annotated[int, About("How keen it is.")] = 3\n    n_secondary: '
    groups.write_text(groups.read_text().replace("    n_secondary: ", added))
    code = "import scangpu as sg, scangpu.cli as c; help(sg.tree_scan); help(sg.temporal_scan); c.main(['tree', '-h'])"
    said = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert len(re.findall(r"zest: '?int'? = 3", said)) == said.count("zest: How keen it is. Default: 3.") == 2
    assert re.search(r"--zest N +How keen it is. Default: 3.", said)


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_help_opens_with_one_line_of_usage_and_the_example(name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith(f"usage: scangpu {name} ") and lines[1:3] == ["", "example:"]
    assert name in ("compile", "doctor") or lines[7] == "Most used:"
    for option in SUBCOMMANDS[name].flags:
        assert re.fullmatch(r"[A-Z][^`]*\.", option.about.help), option.name
