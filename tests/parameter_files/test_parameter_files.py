"""Parameter files on small data written here. Figures marked as a peer's come from running it on that data."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scangpu as sg
from scangpu.parameter_files import read_parameter_file, run_parameter_file, satscan_settings, treescan_settings

POISSON = {
    "AnalysisType": 1,
    "ModelType": 0,
    "PrecisionCaseTimes": 0,
    "StartDate": "2000/1/1",
    "EndDate": "2004/12/31",
    "CoordinatesType": 1,
    "MonteCarloReps": 99,
    "CoordinatesFile": "a 0 0\nb 0 10\nc 0 40\nd 0 70\n",
    "CaseFile": "a 30\nb 25\nc 20\nd 25\n",
    "PopulationFile": "a 2000 100\nb 2000 100\nc 2000 400\nd 2000 400\n",
}
SPACE_TIME = POISSON | {
    "AnalysisType": 4,
    "ModelType": 2,
    "PrecisionCaseTimes": 3,
    "EndDate": "2000/1/10",
    "MaxTemporalSize": 29,
    "CaseFile": "a 9 2000/1/10\nb 9 1-9-2000\nc 20 2000-01-02\nd 20 01/03/2000\nd 1 2000/1/10\n",
}
TREE = {
    "scan-type": 0,
    "probability-model": 0,
    "conditional-type": 1,
    "monte-carlo-replications": 99,
    "tree-filename": 'top,\n"a, b",\ttop,1,A name\nNA,top\n007, top\n',
    "count-filename": '"a, b",9,10\nNA,1,10\n007,2,10\n',
}


def write(folder, settings, encoding="utf-8"):
    """A value of several lines becomes a file's content; None leaves the setting out."""
    lines = ["[Input]", ";a comment"]
    for name, value in settings.items():
        if "\n" in str(value):
            (folder / name).write_text(value, encoding, newline="\r\n")
            value = f".\\{name}"
        if value is not None:
            lines.append(f"{name}={value}")
    (folder / "run.prm").write_text("\n".join(lines), encoding, newline="\r\n")
    return folder / "run.prm"


@pytest.fixture
def run(tmp_path):
    return lambda settings, **options: run_parameter_file(write(tmp_path, settings), backend="cpu", **options)


def test_a_file_gives_what_the_same_call_gives(run):
    regions = {"region_id": list("abcd"), "latitude": [0] * 4, "longitude": [0, 10, 40, 70]}
    regions |= {"cases": [30, 25, 20, 25], "population": [100, 100, 400, 400]}
    direct = sg.circular_scan(pd.DataFrame(regions), min_cases=2, nsim=99, seed=7, backend="cpu")
    result = run(POISSON | {"RandomSeed": 7})
    assert result.most_likely_cluster == direct.most_likely_cluster
    assert result.simulated_llr.tolist() == direct.simulated_llr.tolist()


def test_leading_zeros_lost_in_one_file(run):
    padded = {"CoordinatesFile": "01 0 0\n02 0 10\n03 0 40\n", "PopulationFile": "01 2000 9\n02 2000 9\n03 2000 30\n"}
    clean = run(POISSON | padded | {"CaseFile": "01 30\n02 25\n03 20\n"})
    with pytest.warns(sg.DataWarning, match="CaseFile.*leading zeros"):
        mended = run(POISSON | padded | {"CaseFile": "1 30\n2 25\n3 20\n"})
    assert mended.most_likely_cluster == clean.most_likely_cluster
    assert sorted(mended.most_likely_cluster.region_ids) == ["01", "02"]


def test_options_override_the_file(run):
    result = run(POISSON | {"MonteCarloReps": 0}, nsim=19, seed=3)
    assert (result.nsim, result.seed) == (19, 3)
    with pytest.raises(sg.InputError, match="no option 'max_radius'"):
        run(TREE, max_radius=3)


def test_a_run_repeats_unless_the_file_asks_for_a_drawn_seed(run):
    assert run(TREE).seed == run(TREE).seed
    drawn = TREE | {"random-randomization-seed": "y"}
    assert run(drawn).seed != run(drawn).seed


@pytest.mark.filterwarnings("ignore:.* is not UTF-8")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    settings = {name: str(value).replace("a ", "Doña ") for name, value in POISSON.items()}
    regions = read_parameter_file(write(tmp_path, settings, encoding)).arguments["data"]
    assert regions.loc[0, ["region_id", "cases", "population"]].tolist() == ["Doña", 30, 100]


def radius(size, **others):
    return {"UseDistanceFromCenterOption": "y", "MaxSpatialSizeInDistanceFromCenter": size, **others}


@pytest.mark.parametrize(
    ("changes", "regions"),
    [
        (radius(1109.8), "a"),  # SaTScan admits a point ten degrees away from between these two caps
        (radius(1109.9), "ab"),
        (radius(10, CoordinatesType=0), "ab"),
        (radius(9.9, CoordinatesType=0), "a"),
        ({"MaxSpatialSizeInDistanceFromCenter": 1}, "ab"),
        ({"MaxSpatialSizeInPopulationAtRisk": 20}, "ab"),
        ({"MaxSpatialSizeInPopulationAtRisk": 19}, "a"),
    ],
)
def test_caps(run, changes, regions):
    assert run(POISSON | changes).most_likely_cluster.region_ids == list(regions)


@pytest.mark.parametrize(
    ("changes", "cases"),
    [({}, 18), (radius(1109.9), 18), (radius(1109.8), 9), (radius(10, CoordinatesType=0), 18)],
)
def test_space_time_caps(run, changes, cases):
    cluster = run(SPACE_TIME | changes).most_likely_cluster
    assert (cluster.cases, cluster.end_date) == (cases, pd.Timestamp("2000-01-10"))


@pytest.mark.parametrize(("unit", "size", "days"), [(0, 29, 2), (0, 30, 3), (1, 4, 4)])
def test_the_longest_cluster_in_percent_or_days(tmp_path, unit, size, days):
    settings = SPACE_TIME | {"MaxTemporalSizeInterpretation": unit, "MaxTemporalSize": size}
    arguments = read_parameter_file(write(tmp_path, settings)).arguments
    assert (arguments["max_test_window_days"], arguments["baseline_length"]) == (days, 10 - days)


@pytest.mark.parametrize(
    ("first", "second", "satscan_llr"),
    [
        ("2001", "2003", 30.74868),
        ("01", "03", 30.74868),
        ("1990", "2010", 28.623893),
        ("2001/4", "5/2001", 26.275793),
        ("1999", "2000/1/1", 22.838542),
    ],
)
def test_population_is_interpolated_between_censuses(run, first, second, satscan_llr):
    censuses = (first, [10, 100, 400, 400]), (second, [300, 100, 400, 900])
    lines = [f"{at} {time} {n}\n" for time, people in censuses for at, n in zip("abcd", people, strict=True)]
    cluster = run(POISSON | {"PopulationFile": "".join(lines)}).most_likely_cluster
    assert cluster.llr == pytest.approx(satscan_llr, abs=1e-6)


def test_covariates_are_standardised(run):
    people = "a 2000 10 old\na 2000 90 young\nb 2000 90 old\nb 2000 10 young\nc 2000 800 young\n"
    cluster = run(
        POISSON | {"PopulationFile": people, "CaseFile": "a 9 young\nb 20 old\nc 9 young\n"}
    ).most_likely_cluster
    assert cluster.region_ids == ["a"]
    assert cluster.expected == pytest.approx(10 * 20 / 100 + 90 * 18 / 900)


@pytest.mark.parametrize(
    ("line", "check"),
    [("z 5 2000/1/9", "GeographicalCoordinatesCheckType"), ("a 5 2000/1/11", "StudyPeriodCheckType")],
)
def test_rows_outside_the_study_are_refused_unless_the_check_is_relaxed(run, line, check):
    settings = SPACE_TIME | {"CaseFile": SPACE_TIME["CaseFile"] + line}
    with pytest.raises(sg.InputError, match=f"line 6.*{check}"):
        run(settings)
    with pytest.warns(sg.DataWarning, match=check):
        assert run(settings | {check: 1}).total_cases == 59


@pytest.mark.parametrize(("criterion", "overlap"), [(0, "any"), (1, "center")])
def test_the_rule_of_overlap_is_kept(run, criterion, overlap):
    assert run(POISSON | {"CriteriaForReportingSecondaryClusters": criterion}).spatial_overlap == overlap


@pytest.mark.parametrize(
    "files",
    [
        {"count-filename": "NA,1\n007,5\n007,3\n", "control-filename": '"a, b",10\nNA,9\n007,2\n'},
        {"count-filename": '"a, b",0,10\nNA,1,9\n007,8,2\n'},
    ],
)
def test_tree_ids_stay_text_and_bernoulli_adds_the_controls(run, files):
    result = run(TREE | files | {"probability-model": 1})
    cluster = result.most_likely_cluster
    assert (result.model, cluster.node_id, cluster.cases, cluster.population) == ("binomial", "007", 8, 10)
    assert (result.total_population, run(TREE).most_likely_cluster.node_id) == (30, "a, b")


def test_email_is_not_sent_quietly(run):
    with pytest.warns(sg.DataWarning, match="EmailAlwaysSummary.*no email"):
        run(POISSON | {"EmailAlwaysSummary": "y"})


@pytest.mark.parametrize(
    ("base", "restricted"),
    [
        (POISSON, satscan_settings.restricted(satscan_settings.Kind(1, 0))),
        (SPACE_TIME, satscan_settings.restricted(satscan_settings.Kind(4, 2))),
        (SPACE_TIME | {"AnalysisType": 3, "ModelType": 0}, satscan_settings.restricted(satscan_settings.Kind(3, 0))),
        (TREE, treescan_settings.restricted(treescan_settings.Kind(0, 1, 0))),
    ],
)
def test_every_unsupported_setting_is_named_at_once(run, base, restricted):
    changes = {
        name: "y" if only.values[0] is False else 9
        for name, only in restricted.items()
        if name not in ("AnalysisType", "ModelType", "scan-type")
    }
    with pytest.raises(sg.InputError) as raised:
        run(base | changes | {"CaseFile2": "more.cas"})
    assert [name for name in (*changes, "CaseFile2") if name not in str(raised.value)] == []


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"Colour": "red"}, "not a parameter file"),
        (POISSON | {"AnalysisType": 5}, "AnalysisType=5"),
        (POISSON | {"ScanAreas": 3}, "ScanAreas=3"),
        (POISSON | {"CaseFile-SourceFieldMap": "1,x"}, "CaseFile-SourceFieldMap"),
        (POISSON | {"modeltype": 1}, "twice"),
        (POISSON | {"MonteCarloReps": 0}, "MonteCarloReps"),
        (POISSON | {"MonteCarloReps": "many"}, "MonteCarloReps=many"),
        (POISSON | {"UseGridFile": "perhaps"}, "UseGridFile=perhaps"),
        (POISSON | {"CaseFile": "absent.cas"}, "CaseFile=absent.cas"),
        (POISSON | {"PopulationFile": None}, "PopulationFile"),
        (POISSON | {"EndDate": "1999/1/1"}, "EndDate"),
        (POISSON | {"CaseFile": "id cases\na 1\n"}, "CaseFile.*line 1"),
        (POISSON | {"CaseFile": "a 1\nb -1\n"}, "count below 0.*line 2"),
        (POISSON | {"CaseFile": "a 1.5\n"}, "fractional"),
        (POISSON | {"CaseFile": "a 1\nb\n"}, "too few columns"),
        (POISSON | {"CaseFile": "a 1 old\n"}, "covariates"),
        (POISSON | {"CoordinatesFile": "a 0 0 0\n"}, "two coordinates"),
        (POISSON | {"CoordinatesFile": "a 0 0\na 1 1\n"}, "second point"),
        (SPACE_TIME | {"CaseFile": "a 1 2000/1/2 old\nb 1 2000/1/2\n"}, "too few covariates"),
        (SPACE_TIME | {"CaseFile": "a 1 2000/1\n"}, "too coarse"),
        (SPACE_TIME | {"CaseFile": "a 1 13/1/2000\n"}, "cannot be read"),
        (SPACE_TIME | {"MaxTemporalSize": 5}, "MaxTemporalSize=5"),
        (TREE | {"conditional-type": None}, "conditional-type"),
        (TREE | {"count-filename": "x,1,1\n"}, "unknown nodes"),
        (TREE | {"count-filename": "top,1,1\n"}, "data-only-on-leaves"),
        (TREE | {"tree-filename": TREE["tree-filename"] + "NA,007\n"}, "allow-multi-parent-nodes"),
        (TREE | {"tree-filename": "a\nb\n", "allow-multiple-roots": "n"}, "allow-multiple-roots"),
    ],
)
def test_bad_input_is_named(run, settings, message):
    with pytest.raises(sg.InputError, match=message):
        run(settings)


@pytest.mark.parametrize("base", [POISSON, SPACE_TIME, TREE])
@pytest.mark.filterwarnings("ignore:.* is not UTF-8")
@given(data=st.data())
def test_any_bytes_give_an_analysis_or_an_input_error(tmp_path_factory, base, data):
    path = write(tmp_path_factory.mktemp("run"), base)
    damaged = data.draw(st.sampled_from(sorted(path.parent.iterdir())))
    content = damaged.read_bytes()
    at = data.draw(st.integers(0, len(content)))
    junk = st.binary(max_size=8) | st.text('09-/ ,"\n=e.', max_size=8).map(str.encode)
    damaged.write_bytes(content[:at] + data.draw(junk) + content[at + data.draw(st.integers(0, 8)) :])
    try:
        analysis = read_parameter_file(path)
    except sg.InputError as error:
        assert any(file.name in str(error) for file in path.parent.iterdir()) or "tree" in str(error)
    else:
        assert callable(analysis.scan)
