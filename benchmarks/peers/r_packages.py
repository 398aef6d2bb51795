"""treeSS and gsClusterDetect. They are timed inside R, from data frames, as scangpu is in Python."""

from pathlib import Path

import pandas as pd

import scangpu as sg

from ..workloads import Arguments
from .answers import Answer, PeerRun, answer_of, finding
from .process import run_process


def _run_script(package: str, library: Path, folder: Path, *arguments: object) -> PeerRun:
    script = Path(__file__).with_name("run.R")
    run_process(["Rscript", "--vanilla", script, package, library, *map(str, arguments)], folder, "run.txt")
    seconds, version = (folder / "run.txt").read_text().split()
    rows = pd.read_csv(folder / "answer.csv", dtype={"regions": str}).itertuples()
    return PeerRun(float(seconds), [finding(row.regions.split(), row.cases, row.score) for row in rows], version)


def run_treess(library: Path, arguments: Arguments, nsim: int | None, folder: Path) -> PeerRun:
    data = arguments["data"]
    data.assign(population=data[arguments["population"]]).to_csv(folder / "cases.csv", index=False)
    arguments["tree"].to_csv(folder / "tree.csv", index=False)
    return _run_script("treeSS", library, folder, nsim)


def alerts_by_the_peers_rule(arguments: Arguments) -> Answer:
    """gsClusterDetect skips a circle whose farthest location has no case in the window. scangpu keeps it."""
    candidates = sg.find_clusters(**arguments, return_interim=True).interim["candidates"]
    kept = sg.compress_clusters(candidates[candidates["count_sum"] > 0], arguments["distance_matrix"])
    return answer_of(sg.add_location_counts(kept, arguments["cases"]))


def run_gsclusterdetect(library: Path, arguments: Arguments, nsim: int | None, folder: Path) -> PeerRun:
    arguments["cases"].to_csv(folder / "cases.csv", index=False)
    arguments["spline_lookup"].to_csv(folder / "thresholds.csv", index=False)
    distances = pd.concat(dict(arguments["distance_matrix"]), names=["target", "location"])
    distances.rename("distance").to_csv(folder / "distances.csv")
    return _run_script("gsClusterDetect", library, folder, arguments["detect_date"], arguments["distance_limit"])
