"""Flexible zones and networks, in processor seconds on one thread, warm.

    python -m benchmarks.zone_kinds [flexible] [city] [tracts]

Where R has rflexscan, it is timed in the same run.
"""

import json
import shutil
import subprocess
import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd

import scangpu as sg
from scangpu.datasets.generated import nearest_edges
from scangpu.parameter_files import read_parameter_file

from .timing import ONE_THREAD, least_seconds, peak_bytes
from .workloads import WORKLOADS, required_folder

RFLEXSCAN = """
suppressMessages(library(rflexscan)); given <- commandArgs(TRUE)
regions <- read.csv(file.path(given[1], "ny_regions.csv"))
edges <- as.matrix(read.csv(file.path(given[1], "ny_edges.csv")))
touches <- matrix(0, nrow(regions), nrow(regions)); touches[edges] <- 1; touches[edges[, 2:1]] <- 1
expected <- regions$population * sum(regions$cases) / sum(regions$population)
spent <- system.time(rflexscan(x = regions$x, y = regions$y, name = regions$region_id, observed = regions$cases,
  expected = expected, nb = touches, clustersize = as.integer(given[2]), stattype = given[3], simcount = 999))
cat("\\n", spent[["user.self"]])
"""


def rflexscan_seconds(folder, size, restriction):
    if not shutil.which("Rscript"):
        return np.nan
    words = ["Rscript", "-e", RFLEXSCAN.strip().replace("\n  ", " ").replace("\n", ";"), folder, str(size)]
    done = subprocess.run([*words, "RESTRICTED" if restriction else "ORIGINAL"], capture_output=True, text=True)
    return np.nan if done.returncode else float(done.stdout.split()[-1])


def flexible():
    folder = required_folder() / "data/flexible"
    regions, edges = (pd.read_csv(folder / f"ny_{part}.csv") for part in ("regions", "edges"))
    for size, restriction in (15, None), (20, None), (30, None), (50, 0.2):
        options = {"shape": "flexible", "adjacency": edges, "max_regions": size, "restriction": restriction}
        ours = least_seconds(
            partial(sg.circular_scan, regions, **options, max_pop_pct=1, **ONE_THREAD), 1 if size == 30 else 5
        )
        theirs = np.nan if size == 30 else rflexscan_seconds(folder, size, restriction)
        print(
            f"{size} regions, restriction {restriction}: {ours:.3f} s; rflexscan {theirs:.2f} s, {theirs / ours:.0f}x"
        )


def on_a_plane(places):
    east = places["longitude"] * np.cos(np.radians(places["latitude"]))
    return places.assign(x=east, y=places["latitude"])


def city():
    scan, arguments, *_ = read_parameter_file(required_folder() / "parameter_files/city_daily.prm")
    places = arguments["distance_matrix"].rename(columns={"location": "region_id"})
    edges = nearest_edges(places if "x" in places else on_a_plane(places), 4)
    circles, network = (least_seconds(partial(scan, **arguments | ONE_THREAD, network=own), 2) for own in (None, edges))
    print(
        f"city_daily: {circles:.2f} s on circles, {network:.2f} s on the network, {network / circles:.2f} times as long"
    )


def tracts():
    places = WORKLOADS["tracts"].load()["data"]
    edges, start = nearest_edges(on_a_plane(places), 6), time.process_time()
    result = sg.circular_scan(places, network=edges, max_radius="25 km", max_memory="2GB", **ONE_THREAD)
    peak = peak_bytes() / 1e9
    steps = len(result.study.zoning.paths.region)
    print(json.dumps({"tracts": len(places), "steps": steps, "seconds": time.process_time() - start, "peak GB": peak}))


if __name__ == "__main__":
    warnings.simplefilter("ignore", sg.DataWarning)
    for name in sys.argv[1:] or ["tracts", "flexible", "city"]:
        {"flexible": flexible, "city": city, "tracts": tracts}[name]()
