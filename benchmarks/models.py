"""Measurements, categories and survival times, in processor seconds on one thread, warm.

    python -m benchmarks.models [files] [individuals]

SaTScan's times are those that were recorded with its parameter files.
"""

import json
import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd

import scangpu as sg
from scangpu.parameter_files import read_parameter_file

from .timing import ONE_THREAD, least_seconds, peak_bytes
from .workloads import required_folder

FILES = "normal_us", "normal_weighted_us", "multinomial_us", "ordinal_us", "ordinal_maryland"


def files():
    for name in FILES:
        path = required_folder() / "parameter_files" / f"{name}.prm"
        scan, arguments, *_ = read_parameter_file(path)
        ours = least_seconds(partial(scan, **arguments | ONE_THREAD), 3)
        theirs = json.loads(path.with_suffix(".json").read_text())["cpu_seconds"]
        print(f"{name}: {ours:.2f} s; SaTScan {theirs:.0f} s, {theirs / ours:.0f}x", flush=True)


def individuals():
    """Times the normal model in the US counties, where each individual has a row and a value of its own."""
    regions = read_parameter_file(required_folder() / "parameter_files/normal_us.prm").arguments["regions"]
    random = np.random.default_rng(1)
    for size in 1000, 100_000, 1_000_000:  # the first only loads the kernels
        rows = pd.DataFrame({"location": random.choice(regions["location"], size), "value": random.normal(size=size)})
        start = time.process_time()
        sg.circular_scan(rows, regions=regions, model="normal", max_memory="2GB", **ONE_THREAD)
        spent, peak = time.process_time() - start, peak_bytes() / 1e9
        print(f"{size:,} individuals: {spent:.1f} s, and a peak of {peak:.2f} GB", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sg.DataWarning)
    for part in sys.argv[1:] or ["individuals", "files"]:
        {"files": files, "individuals": individuals}[part]()
