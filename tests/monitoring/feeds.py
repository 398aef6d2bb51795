"""A made-up feed of 25 towns, and a monitor's folder for that feed."""

import json

import numpy as np
import pandas as pd

from scangpu.cli import main

DAYS = pd.date_range("2025-01-01", periods=80)
TOWNS = pd.DataFrame({"region_id": [f"{n:02}" for n in range(25)], "x": np.arange(25) % 5, "y": np.arange(25) // 5})
TOWNS["name"] = [f"<b>Town {n}" for n in range(25)]


def day(number):
    return f"{DAYS[number]:%Y-%m-%d}"


def counts(outbreaks=()):
    """Three cases in each town on each day, plus `outbreaks`, each as (town, first day, extra cases on each day)."""
    cases = np.full((25, len(DAYS)), 3)
    for town, first, extra in outbreaks:
        cases[town, first : first + len(extra)] += extra
    return pd.DataFrame(
        {"region_id": TOWNS.region_id.repeat(len(DAYS)).array, "date": np.tile(DAYS, 25), "cases": cases.ravel()}
    )


def line_list(table):
    rows = table.loc[table.index.repeat(table["cases"])].drop(columns="cases").reset_index(drop=True)
    return rows.assign(case=[f"PATIENT-{n}" for n in range(len(rows))], note="=SECRET()")


def settings(folder, table=None, more="", places='regions = "towns.csv"\nmax_radius = 1\n'):
    folder.mkdir(exist_ok=True)
    TOWNS.to_csv(folder / "towns.csv", index=False)
    if table is not None:
        table.to_csv(folder / "cases.csv", index=False)
    (folder / "feed.toml").write_text(f'cases = "cases.csv"\nhistory = "kept"\nbaseline_length = 42\n{places}{more}')
    return folder / "feed.toml"


def states(result):
    return list(zip(result.signals.id, result.signals.state, strict=True))


def command(capsys, *words):
    status, printed = main([*map(str, words), "--json"]), capsys.readouterr()
    return status, json.loads(printed.out or "null"), printed.err


def everything_in(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()}


OUTBREAK = (12, 60, [15, 20, 25])
