"""SaTScan and TreeScan, timed as processes. Settings that are not written keep the programs' defaults."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.optimize import brentq

from scangpu.engine.geometry import KM_PER_MILE
from scangpu.parameter_files.satscan import great_circle_km

from ..workloads import Arguments
from .answers import PeerRun, finding
from .process import run_process

Sections = dict[str, dict[str, Any]]


def _write(table: pd.DataFrame, path: Path, separator: str = " ") -> Path:
    table.to_csv(path, sep=separator, header=False, index=False, date_format="%Y/%m/%d")
    return path


def _write_parameters(folder: Path, *parts: Sections) -> Path:
    lines = []
    for section in dict.fromkeys(section for part in parts for section in part):
        lines.append(f"[{section}]")
        lines += [f"{name}={value}" for part in parts for name, value in part.get(section, {}).items()]
    (path := folder / "run.prm").write_text("\n".join(lines) + "\n")
    return path


def _adapted(source: Path, folder: Path, changes: dict[str, Any]) -> Path:
    """A copy of a parameter file, whose data files stay where they are."""
    lines = []
    for line in source.read_text().splitlines():
        name, equals, value = line.partition("=")
        is_data = value and name.endswith(("File", "filename")) and (source.parent / value).is_file()
        lines.append(f"{name}{equals}{changes.get(name, source.parent.resolve() / value if is_data else value)}")
    (path := folder / "run.prm").write_text("\n".join(lines) + "\n")
    return path


def _version(folder: Path) -> str:
    match = re.search(r"Scan v(\S+)", (folder / "result.txt").read_text(errors="replace"))
    return match[1] if match else "of unknown version"


def _circular(arguments: Arguments, folder: Path) -> Sections:
    data = arguments["data"].assign(year=2020)
    axes = ["latitude", "longitude"] if "latitude" in data else ["x", "y"]
    return {
        "Input": {
            "CaseFile": _write(data[["region_id", "cases"]], folder / "run.cas"),
            "PopulationFile": _write(data[["region_id", "year", "population"]], folder / "run.pop"),
            "CoordinatesFile": _write(data[["region_id", *axes]], folder / "run.geo"),
            "CoordinatesType": int("latitude" in data),
            "PrecisionCaseTimes": 0,
            "StartDate": "2020/1/1",
            "EndDate": "2020/12/31",
        },
        "Analysis": {"AnalysisType": 1, "ModelType": 0},
    }


def _space_time(arguments: Arguments, folder: Path) -> Sections:
    n_days = arguments["baseline_length"] + arguments["max_test_window_days"]
    days = pd.date_range(end=arguments["detect_date"], periods=n_days).strftime("%Y/%m/%d")
    locations = arguments["distance_matrix"][["location", "latitude", "longitude"]]
    satscan_km = brentq(lambda km: great_circle_km(km) / KM_PER_MILE - arguments["distance_limit"], 0, 20_000)
    return {
        "Input": {
            "CaseFile": _write(arguments["cases"][["location", "count", "date"]], folder / "run.cas"),
            "CoordinatesFile": _write(locations, folder / "run.geo"),
            "CoordinatesType": 1,
            "PrecisionCaseTimes": 3,
            "StartDate": days[0],
            "EndDate": days[-1],
        },
        "Analysis": {"AnalysisType": 4, "ModelType": 2, "TimeAggregationUnits": 3, "TimeAggregationLength": 1},
        "Spatial Window": {
            "UseDistanceFromCenterOption": "y",
            "MaxSpatialSizeInDistanceFromCenter": round(satscan_km, 6),
        },
        "Temporal Window": {
            "MaxTemporalSizeInterpretation": 1,
            "MaxTemporalSize": arguments["max_test_window_days"],
        },
    }


def write_satscan_files(arguments: Arguments, nsim: int | None, folder: Path) -> Path:
    shared: Sections = {
        "Analysis": {"ScanAreas": 1},
        "Output": {
            "ResultsFile": folder / "result.txt",
            "MostLikelyClusterEachCentroidASCII": "y",
            "CensusAreasReportedClustersASCII": "y",
        },
        "Spatial Window": {
            "MaxSpatialSizeInPopulationAtRisk": round(100 * arguments.get("max_pop_pct", 0.5)),
            "SpatialWindowShapeType": int("shape" in arguments),
            "NonCompactnessPenalty": 1,
        },
        "Cluster Restrictions": {"MinimumCasesInHighRateClusters": 2},
        "Inference": {"MonteCarloReps": nsim, "PValueReportType": 1},  # never ending early
        "Spatial Output": {"ReportHierarchicalClusters": "y", "ReportGiniClusters": "n"},
        "Other Output": {"PrintAsciiColumnHeaders": "y"},
        "Run Options": {"NumberParallelProcesses": 1, "LogRunToHistoryFile": "n"},
        "System": {"Version": "10.3.1"},
    }
    if "shape" in arguments:  # without these, SaTScan prints its default shapes but scans circles alone
        shared["Elliptic Scan"] = {"EllipseShapes": "1.5,2,3,4,5", "EllipseAngles": "4,6,9,12,15"}
    if "path" in arguments:
        changes = {
            name: value
            for section in ("Output", "Inference", "Other Output", "Run Options")
            for name, value in shared[section].items()
        }
        return _adapted(arguments["path"], folder, changes)
    return _write_parameters(folder, (_circular if "data" in arguments else _space_time)(arguments, folder), shared)


def run_satscan(program: Path, arguments: Arguments, nsim: int | None, folder: Path) -> PeerRun:
    seconds = run_process([program, write_satscan_files(arguments, nsim, folder)], folder, "result.col.txt")
    clusters, members = (
        pd.read_csv(folder / f"result.{kind}.txt", sep=r"\s+", dtype={"LOC_ID": str}).query("CLUSTER == 1")
        for kind in ("col", "gis")
    )
    score = "LLR" if "LLR" in clusters else "TEST_STAT"
    answer = [finding(members["LOC_ID"], row["OBSERVED"], row[score]) for _, row in clusters.iterrows()]
    return PeerRun(seconds, answer, _version(folder))


def write_treescan_files(arguments: Arguments, nsim: int | None, folder: Path) -> Path:
    if "path" in arguments:
        changes = {"results-filename": folder / "result.txt", "results-csv": "y", "parallel-processes": 1}
        return _adapted(arguments["path"], folder, changes | {"monte-carlo-replications": nsim})
    counts = arguments["data"][["node_id", "cases", "population"]]
    sections: Sections = {
        "Analysis": {"scan-type": 0, "probability-model": 0, "conditional-type": 1, "scan-rate-type": 0},
        "Input": {
            "tree-filename": _write(arguments["tree"][["node_id", "parent_id"]], folder / "run.tre", ","),
            "count-filename": _write(counts, folder / "run.cas", ","),
        },
        "Output": {"results-filename": folder / "result.txt", "results-csv": "y", "results-html": "n"},
        "Inference": {"monte-carlo-replications": nsim, "minimum-node-cases": 2, "pvalue-report-type": 0},
        "Run Options": {"parallel-processes": 1},
        "System": {"parameters-version": "2.4.0"},
    }
    return _write_parameters(folder, sections)


def run_treescan(program: Path, arguments: Arguments, nsim: int | None, folder: Path) -> PeerRun:
    seconds = run_process([program, write_treescan_files(arguments, nsim, folder)], folder, "result.csv")
    best = pd.read_csv(folder / "result.csv").head(1)
    cases = "Cases in Window" if "Cases in Window" in best else "Observed Cases"
    score = "Test Statistic" if "Test Statistic" in best else "Log Likelihood Ratio"
    answer = [finding([], row[cases], row[score]) for _, row in best.iterrows()]
    return PeerRun(seconds, answer, _version(folder))
