"""SaTScan's files of networks, neighbours, grids, marks and several data sets, on small data written here."""

import pytest

import scangpu as sg
from scangpu.cli.entry import main

from .test_parameter_files import POISSON, write

pytestmark = pytest.mark.filterwarnings("ignore::scangpu.DataWarning")
APART = POISSON | {
    "CaseFile": "a 30\nb 5\nc 20\nd 45\n",
    "PopulationFile": "a 2000 100\nb 2000 300\nc 2000 500\nd 2000 150\n",
}
NETWORK = {"UseLocationsNetworkFile": "y", "LocationsNetworkFilename": "a j 1\nj d 1\nd b 9\nc\n"}
NEIGHBOURS = {"UseNeighborsFile": "y", "NeighborsFilename": "a d b\nb c\nc\n", "CoordinatesFile": None}
META = NEIGHBOURS | {"UseMetaLocationsFile": "y", "MetaLocationsFilename": "m a d\n", "NeighborsFilename": "m b\nc\n"}
MARKS = POISSON | {"PopulationFile": None, "MinimumCasesInHighRateClusters": 2}
LINES = [("a", 3, 9), ("a", 2, 8), ("b", 4, 2), ("c", 1, 9), ("c", 3, 1), ("d", 5, 2)]


@pytest.mark.parametrize(
    ("changes", "regions"),
    [
        ({}, "d"),
        (NETWORK, "adj"),
        (NETWORK | {"CoordinatesFile": None}, "adj"),
        (NETWORK | {"UseDistanceFromCenterOption": "y", "MaxSpatialSizeInDistanceFromCenter": 0.5}, "d"),
        (NEIGHBOURS, "ad"),
        (META, "ad"),
        ({"UseGridFile": "y", "GridFile": "0 -1\n0 39\n"}, "a"),
    ],
)
def test_zones_come_from_their_files(run, changes, regions):
    assert set(run(APART | changes).most_likely_cluster.region_ids) - {"j"} == set(regions) - {"j"}


@pytest.mark.parametrize(
    ("code", "model", "second", "options"),
    [
        (5, "normal", None, {"single_individuals": True}),
        (5, "normal", "weight", {"weight": "weight"}),
        (3, "ordinal", None, {}),
        (7, "multinomial", None, {}),
        (4, "exponential", "censored", {"min_cases": 2, "direction": "low"}),
    ],
)
def test_a_file_of_marks_gives_what_the_same_call_gives(run, code, model, second, options):
    rows = dict(zip(("location", "count", "value"), map(list, zip(*LINES, strict=True)), strict=True))
    rows |= {second: [n % 2 + (second == "weight") for n in range(len(LINES))]} if second else {}
    lines = "".join(" ".join(map(str, line)) + "\n" for line in zip(*rows.values(), strict=True))
    places = {"location": list("abcd"), "latitude": [0] * 4, "longitude": [0, 10, 40, 70]}
    direct = sg.circular_scan(rows, regions=places, model=model, **options, nsim=99, seed=7, backend="cpu")
    areas = 2 if "direction" in options else 1
    result = run(MARKS | {"ModelType": code, "CaseFile": lines, "RandomSeed": 7, "ScanAreas": areas})
    assert result.most_likely_cluster.llr == direct.most_likely_cluster.llr
    assert result.simulated_llr.tolist() == direct.simulated_llr.tolist()


def test_further_data_sets_are_scanned_under_their_names(run):
    second = {"CaseFile2": POISSON["CaseFile"], "PopulationFile2": POISSON["PopulationFile"], "DataSet2-Name": "calls"}
    one, both = run(POISSON).most_likely_cluster, run(POISSON | second).most_likely_cluster
    assert sorted(both["data_sets"]) == ["Data Set #1", "calls"]
    assert both.llr == pytest.approx(2 * one.llr)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (APART | NETWORK | {"LocationsNetworkFilename": "a b 1 2\n"}, "more than two locations and a distance"),
        (APART | NETWORK | {"LocationsNetworkFilename": "a b -1\n"}, "LocationsNetworkFilename"),
        (MARKS | {"ModelType": 5, "CaseFile": "a 1 3\nb 1\n"}, "no value"),
        (MARKS | {"ModelType": 5, "CaseFile": "a 1 3 1\nb 1 4\n"}, "no weight"),
        (MARKS | {"ModelType": 3, "CaseFile": "a 1 3 old\nb 1 4 young\n"}, "covariates"),
        (MARKS | {"ModelType": 3, "CaseFile2": "a 1 1\n", "MultipleDataSetsPurposeType": 1}, "an adjustment"),
    ],
)
def test_bad_files_are_named(run, settings, message):
    with pytest.raises(sg.InputError, match=message):
        run(settings)


def test_a_template_can_be_checked_but_not_run(tmp_path, capsys):
    path = str(write(tmp_path, POISSON | {"ScanAreas": "XXXAREASXXX", "MonteCarloReps": "{n}"}))
    assert (main(["run", path, "--check"]), main(["run", path])) == (0, 2)
    assert "error: run.prm is a template" in capsys.readouterr().err
    assert main(["run", str(write(tmp_path, POISSON | {"ScanAreas": "<areas>", "IsotonicScan": 1})), "--check"]) == 2
    assert main(["run", str(write(tmp_path, POISSON | {"ResultsFile": "{results}"}))]) == 0
