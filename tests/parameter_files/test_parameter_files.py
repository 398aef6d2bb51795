"""Parameter files on small data written here. Figures credited to SaTScan or TreeScan come from runs on those data."""

import re

import geopandas
import pandas as pd
import pyogrio
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scangpu as sg
from scangpu.cli.entry import main
from scangpu.parameter_files import read_parameter_file, satscan_settings, treescan_settings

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
    """Writes a parameter file. A value of several lines becomes a data file, and None leaves the setting out."""
    lines = ["[Input]", ";a comment"]
    for name, value in settings.items():
        if "\n" in str(value):
            (folder / name).write_text(value, encoding, newline="\r\n")
            value = f".\\{name}"
        if value is not None:
            lines.append(f"{name}={value}")
    (folder / "run.prm").write_text("\n".join(lines), encoding, newline="\r\n")
    return folder / "run.prm"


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


@pytest.mark.filterwarnings("ignore:.*circles with one place alone")
@pytest.mark.parametrize("option", ["max_radius", "distance_limit"])
@pytest.mark.parametrize(("in_the_file", "given", "cases"), [(5, "2000 km", 18), (2000, "5 km", 9)])
def test_a_radius_overrides_both_of_the_files_limits(run, option, in_the_file, given, cases):
    assert run(SPACE_TIME | radius(in_the_file), **{option: given}).most_likely_cluster.cases == cases


@pytest.mark.filterwarnings("ignore:.*circles with one place alone")
@pytest.mark.parametrize("option", ["max_radius", "distance_limit"])
def test_a_radius_overrides_that_of_a_purely_spatial_file(run, option):
    assert run(POISSON | radius(5), **{option: "2000 km"}).most_likely_cluster.region_ids == ["a", "b"]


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
        (radius(1109.8), "a"),  # In SaTScan, a point ten degrees away enters the zone between these two radii.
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


def test_a_setting_that_cannot_act_is_no_obstacle(run):
    idle = {
        "NonCompactnessPenalty": 0.5,
        "TimeTrendAdjustmentType": 2,
        "AdjustForEarlierAnalyses": "y",
        "CaseFile2": "",
    }
    retired = {
        "LaunchKMLViewer": "y",
        "DrilldownAdjustForWeeklyTrends": "n",
        "Version": "9.1.1",
        "ReportGiniClusters": "y",
    }
    assert sg.filter_clusters(run(POISSON | idle | retired)).equals(sg.filter_clusters(run(POISSON)))
    assert run(TREE | {"prospective-analysis": "y", "apply-exclusion-data-ranges": "y"}).pvalue == run(TREE).pvalue


def test_absent_settings_take_their_versions_defaults(run):
    assert "Unconditional" in repr(run(TREE | {"conditional-type": None}))
    two_parents = TREE | {"tree-filename": TREE["tree-filename"] + "NA,007\n"}
    assert run(two_parents | {"parameters-version": "1.4.0"}).total_cases == 12
    timed = TREE | {"scan-type": 1, "conditional-type": 2, "probability-model": 2, "data-time-range": "[1,20]"}
    timed |= {"count-filename": "NA,9,2\nNA,20,19\n", "window-start-range": "[1,5]", "window-end-range": "[1,9]"}
    # Version 1 always kept to the ranges; since 1.4 a window lasts a fifth of the time up to its end.
    spans = [run(timed | {"parameters-version": version}).most_likely_cluster for version in ("1.4.0", "2.4.0")]
    assert [(cluster.start_date, cluster.end_date) for cluster in spans] == [(1, 2), (16, 19)]


@pytest.mark.parametrize(
    "spelling", ["%Y/%m/%d", "%Y.%m.%d", "%Y*%m*%d", "%y/%m/%d", "%m/%d/%Y", "%m.%d.%Y", "%Y-%m-%d"]
)
def test_every_spelling_of_a_date(run, spelling):
    days = [pd.Timestamp(2000, 1, day).strftime(spelling) for day in (10, 9, 2, 3, 10)]
    lines = [f"{place} {count} {day}\n" for place, count, day in zip("abcdd", (9, 9, 20, 20, 1), days, strict=True)]
    assert run(SPACE_TIME | {"CaseFile": "".join(lines)}).most_likely_cluster == run(SPACE_TIME).most_likely_cluster


CASE_TABLE = pd.DataFrame(
    {
        "note": "a, b",
        "day": pd.to_datetime([f"2000-01-{day}" for day in (10, 9, 2, 3, 10)]),
        "at": list("abcdd"),
        "n": [9, 9, 20, 20, 1],
    }
)


@pytest.mark.parametrize("form", ["csv", "tabs", "fixed width", "line list", "xlsx", "dbf"])
def test_files_that_the_wizard_describes(run, tmp_path, form):
    path = tmp_path / f"cases.{form if form in ('xlsx', 'dbf') else 'txt'}"
    wizard = {"FieldMap": "3,4,2", "FirstRowHeader": "y"}
    if form == "xlsx":
        CASE_TABLE.to_excel(path, index=False)
    elif form == "dbf":
        pyogrio.write_dataframe(CASE_TABLE.assign(day=CASE_TABLE.day.dt.strftime("%Y/%m/%d")), path)
    elif form == "fixed width":
        path.write_text("A title\n" + CASE_TABLE.assign(note='"a b"').to_string(index=False))
        wizard |= {"Delimiter": '" "', "Skip": 1}
    elif form == "line list":
        CASE_TABLE.loc[CASE_TABLE.index.repeat(CASE_TABLE.n)].to_csv(path, index=False)
        wizard["FieldMap"] = "3,oneCount,2"
    else:
        CASE_TABLE.to_csv(path, index=False, sep=";" if form == "csv" else "\t")
        wizard["Delimiter"] = ";" if form == "csv" else '"\t"'
    settings = (
        SPACE_TIME | {"CaseFile": path.name} | {f"CaseFile-Source{name}": value for name, value in wizard.items()}
    )
    assert run(settings).most_likely_cluster == run(SPACE_TIME).most_likely_cluster


def test_one_shapefile_for_everything(run, tmp_path):
    points = geopandas.points_from_xy([0, 10, 40, 70], [0] * 4, crs=4326)
    table = geopandas.GeoDataFrame({"n": [30, 25, 20, 25], "people": [100, 100, 400, 400]}, geometry=points)
    table.to_crs(3857).to_file(tmp_path / "all.shp")
    maps = {
        "CaseFile": "generatedId,1",
        "PopulationFile": "generatedId,unspecifiedPopDate,2",
        "CoordinatesFile": "generatedId,shapeY,shapeX",
    }
    result = run(
        POISSON | dict.fromkeys(maps, "all.shp") | {f"{name}-SourceFieldMap": value for name, value in maps.items()}
    )
    assert result.most_likely_cluster.region_ids == ["location1", "location2"]
    assert result.most_likely_cluster.llr == pytest.approx(run(POISSON).most_likely_cluster.llr)
    assert result.regions.longitude.tolist() == pytest.approx([0, 10, 40, 70])


def test_a_path_from_another_machine(run, tmp_path):
    (tmp_path / "my.cas").write_text(POISSON["CaseFile"])
    with pytest.warns(sg.DataWarning, match="so my.cas beside run.prm is read"):
        assert run(POISSON | {"CaseFile": "C:\\Users\\a\\My.cas"}).total_cases == 100


def test_nodes_not_evaluated(run):
    result = run(TREE | {"restrict-evaluated-nodes": "y", "not-evaluated-nodes-file": '"a,*"\ntop\n'})
    assert sorted(result.all_cuts.node_id) == ["007", "NA"]


def test_iterations_keep_removed_centroids_and_stop_at_chance(run):
    line = {
        "CoordinatesType": 0,
        "CoordinatesFile": "a 0 0\nb 1 0\nc -1 0\nd 1.5 0\ne -1.5 0\nf 9 0\n",
        "IterativeScan": "y",
    }
    line |= {
        "CaseFile": "a 900\nb 40\nc 40\nd 10\ne 10\nf 50\n",
        "PopulationFile": "".join(f"{at} 2000 {9 + 36 * (at == 'f')}\n" for at in "abcdef"),
    }
    clusters = run(POISSON | line).clusters
    assert (clusters.region_ids[:2].tolist(), clusters.center[1]) == ([["a"], ["b", "c"]], "a")
    assert (clusters.pvalue[:-1] <= 0.05).all()
    assert len(clusters) < 4


def test_a_short_first_step_joins_the_next(run):
    result = run(
        SPACE_TIME | {"AnalysisType": 3, "TimeAggregationUnits": 3, "TimeAggregationLength": 3, "MaxTemporalSize": 50}
    )
    assert result.daily_counts().date.dt.day.tolist() == [1, 5, 8]


def test_check_needs_no_data_and_no_dates(tmp_path, capsys):
    bare = {"AnalysisType": 3, "ModelType": 2, "PrecisionCaseTimes": 3, "CaseFile": "gone.cas", "StartDate": "TODAY"}
    assert main(["run", str(write(tmp_path, bare)), "--check"]) == 0
    assert "retrospective space-time permutation" in capsys.readouterr().out
    assert main(["run", str(write(tmp_path, bare | {"IterativeScan": "y"})), "--check"]) == 2
    assert "IterativeScan=y" in capsys.readouterr().err


def test_a_purely_temporal_file_lists_every_period(run):
    cases = "".join(f"a {10 + 50 * (day == 2) + 40 * (day == 8)} 2000/1/{day}\n" for day in range(1, 11))
    result = run(SPACE_TIME | {"AnalysisType": 2, "ModelType": 0, "CaseFile": cases})
    assert sg.filter_clusters(result).start_date.dt.day.tolist() == [2, 8]


def test_a_weekday_keeps_its_own_rate_with_a_warning_that_satscan_blends_them(run):
    days = pd.date_range("2024-01-01", "2024-03-10")
    counts = [(20 if day.weekday() > 4 else 100) + 150 * (day == pd.Timestamp("2024-02-02")) for day in days]
    temporal = {"AnalysisType": 2, "ModelType": 0, "StartDate": "2024/1/1", "EndDate": "2024/3/10"}
    cases = "".join(f"a {count} {day:%Y/%m/%d}\n" for count, day in zip(counts, days, strict=True))
    with pytest.warns(sg.DataWarning, match="SaTScan blends"):
        result = run(SPACE_TIME | temporal | {"CaseFile": cases, "AdjustForWeeklyTrends": "y"})
    assert result.most_likely_cluster.expected == pytest.approx(115)  # the mean of Fridays; SaTScan gives 87.5


def test_a_node_keeps_its_own_weekdays_with_a_warning_that_treescan_pools_them(run):
    counts = {day: (5 if day % 7 in (3, 4) else 50) + 60 * (day in (10, 11)) for day in range(1, 29)}
    settings = TREE | {
        "scan-type": 1,
        "probability-model": 2,
        "conditional-type": 2,
        "data-time-range": "[1,28]",
        "count-filename": "".join(f"NA,{count},{day}\n007,50,{day}\n" for day, count in counts.items()),
        "perform-day-of-week-adjustments": "y",
        "apply-risk-window-restriction": "n",
    }
    with pytest.warns(sg.DataWarning, match="TreeScan gives all nodes one"):
        cluster = run(settings).most_likely_cluster
    assert (cluster.node_id, cluster.cases, cluster.expected) == ("NA", 130, pytest.approx(40))  # TreeScan gives 63.44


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
        run(base | changes | {"NewSetting": "y"})
    assert [name for name in (*changes, "NewSetting") if name not in str(raised.value)] == []


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"Colour": "red"}, "not a parameter file"),
        (POISSON | {"AnalysisType": 5}, "AnalysisType=5"),
        (POISSON | {"ScanAreas": 4}, "ScanAreas=4"),
        (POISSON | {"CaseFile-SourceFieldMap": "1,x"}, "CaseFile-SourceFieldMap"),
        (POISSON | {"CaseFile-SourceFieldMap": "1,2", "CaseFile-SourceDelimiter": ";"}, "SourceDelimiter"),
        (POISSON | {"modeltype": 1}, "twice"),
        (POISSON | {"ScanAreas": 2, "MinimumCasesInLowRateClusters": 3}, "MinimumCasesInLowRateClusters=3"),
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
        (TREE | {"conditional-type": 2}, "conditional-type=2"),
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


def test_ids_in_quotes_as_r_writes_them(run):
    quoted = {
        name: re.sub(r"^(\w)", r'"place \1"', POISSON[name], flags=re.M) for name in ("CoordinatesFile", "CaseFile")
    }
    people = re.sub(r"^(\w) 2000", r'"place \1" "unspecified"', POISSON["PopulationFile"], flags=re.M)
    cluster = run(POISSON | quoted | {"PopulationFile": people}).most_likely_cluster
    assert (cluster.region_ids, cluster.llr) == (["place a", "place b"], run(POISSON).most_likely_cluster.llr)
    only_in_one = {"CoordinatesFile": re.sub(r"^(\w)", r'"\1"', POISSON["CoordinatesFile"], flags=re.M)}
    assert run(POISSON | only_in_one).most_likely_cluster.region_ids == ["a", "b"]


def test_a_column_of_the_tree_that_is_ignored_warns(run):
    with pytest.warns(sg.DataWarning, match=r"column after the name, which scangpu ignores: 'TRUE' \(line 2\)"):
        run(TREE | {"tree-filename": TREE["tree-filename"].replace("A name", "A name,TRUE")})


@pytest.mark.parametrize(
    "usual, stopping",
    [
        (
            POISSON | {"CaseFile": "a 11\nb 10\nc 40\nd 39\n", "PValueReportType": 0, "EarlyTerminationThreshold": 7},
            {"PValueReportType": 2},
        ),
        (
            TREE | {"count-filename": '"a, b",5,10\nNA,4,10\n007,4,10\n', "early-termination-threshold": 7},
            {"pvalue-report-type": 1},
        ),
    ],
)
def test_a_file_that_names_early_termination_gets_it_unless_nsim_is_given(run, usual, stopping):
    result = run(usual | stopping)
    assert result.n_replicates < 99 and result.pvalue == 7 / result.n_replicates
    assert run(usual).n_replicates == run(usual | stopping, nsim=99).n_replicates == 99
    assert run(usual | stopping, early_stop=False).n_replicates == 99
    assert run(usual | stopping, nsim=99, early_stop=7).pvalue == result.pvalue
