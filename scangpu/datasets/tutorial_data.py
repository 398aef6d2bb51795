"""The generated files of the manual's tutorials. No place or person in them is real.

The tutorials print results from these very numbers. So the draws come from `RandomState`, whose stream is frozen.
"""

from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from ..errors import InputError
from ..typing import PathLike

Tables = dict[str, pd.DataFrame]  # by file name

_NAME_STARTS = "Alder", "Birch", "Cedar", "Elm", "Fern", "Hazel", "Maple", "Oak", "Pine", "Willow"
_NAME_ENDS = "bank", "dale", "field", "ford", "hill", "wood"
_AGE_SHARES = {"0-39": 0.48, "40-54": 0.21, "55-64": 0.13, "65-74": 0.10, "75+": 0.08}
_CANCER_RISK_BY_AGE = np.array([0.08, 0.6, 1.7, 3.0, 3.9])
# Cases for each 100,000 person-years, among women and among men.
_CANCER_RATES = {
    "C15": (3, 8), "C16": (6, 11), "C18": (27, 31), "C20": (10, 16), "C22": (4, 10), "C25": (12, 13),
    "C32": (1, 6), "C34": (44, 60), "C43": (18, 21), "C50": (125, 1), "C53": (9, 0), "C54": (24, 0), "C56": (12, 0),
    "C61": (0, 115), "C64": (10, 19), "C67": (9, 30), "C71": (6, 8), "C73": (13, 5), "C83": (8, 11), "C90": (6, 8),
    "C91": (5, 8), "C92": (4, 6),
}  # fmt: skip
_CASES_A_DAY = {"campylobacteriosis": 12, "salmonellosis": 5}
_REPORTING_LAGS = 0.25, 0.45, 0.2, 0.06, 0.04  # the shares of cases that are reported after 0, 1, 2, ... days
_DIAGNOSES_A_DAY = {
    "A08.4": 5, "A09.9": 6, "B08.4": 2, "B34.9": 8, "D69.3": 0.1, "G40.9": 0.3, "H10.9": 4, "H65.9": 4, "H66.9": 14,
    "J02.9": 4, "J05.0": 4, "J06.9": 18, "J18.9": 3, "J21.9": 5, "J45.9": 2, "K52.9": 2, "K59.0": 2, "L20.9": 2,
    "L22": 2, "L50.9": 2, "N39.0": 1.5, "R05": 4, "R11": 5, "R21": 2, "R50.9": 6, "R56.0": 1.5, "R56.8": 0.6,
    "S00.9": 3, "S01.8": 3, "S53.0": 1, "T18.9": 1, "T78.4": 1,
}  # fmt: skip


def _districts() -> pd.DataFrame:
    """A province of 60 districts, about 150 km by 90 km. It lies in the Atlantic, so that it is nobody's home."""
    random = np.random.RandomState(1)
    column, row = np.divmod(np.arange(60), 6) + random.uniform(-0.35, 0.35, (2, 60))
    return pd.DataFrame(
        {
            "region_id": random.permutation([start + end for start, end in product(_NAME_STARTS, _NAME_ENDS)]),
            "latitude": (40 + 0.135 * row).round(3),
            "longitude": (-40 + 0.177 * column).round(3),
            "population": random.lognormal(10.2, 0.45, 60).round().astype(int),
        }
    )


def _is_near(districts: pd.DataFrame, latitude: float, longitude: float, count: int) -> np.ndarray:
    """Whether each district is one of the `count` nearest to the point."""
    east = (districts["longitude"] - longitude) * np.cos(np.radians(latitude))
    return (np.hypot(districts["latitude"] - latitude, east).rank() <= count).to_numpy()


def _line_list(cells: pd.DataFrame, means: pd.Series, random: np.random.RandomState) -> pd.DataFrame:
    """A row for each case, in random order. Each row of `cells` has a Poisson number of cases."""
    rows = random.permutation(np.arange(len(cells)).repeat(random.poisson(means)))
    return cells.iloc[rows].reset_index(drop=True)


def _numbered(cases: pd.DataFrame) -> pd.DataFrame:
    return cases.set_axis(pd.RangeIndex(1, len(cases) + 1, name="case_id")).reset_index()


def _registry() -> Tables:
    """Five years of cancers. People are older in the west. Five young districts have a raised urinary cancer risk."""
    districts = _districts()
    is_old, is_exposed = _is_near(districts, 40.35, -40, 9), _is_near(districts, 40.2, -38.75, 5)
    ageing = np.select([is_old, is_exposed], [0.25, -0.22])
    shares = np.array([*_AGE_SHARES.values()]) * np.exp(np.outer(ageing, range(len(_AGE_SHARES))))
    people = districts[["population"]].to_numpy() * shares / shares.sum(axis=1, keepdims=True)
    strata = pd.DataFrame(product(_AGE_SHARES, "FM"), columns=["age", "sex"])
    population = districts.drop(columns="population").merge(strata, how="cross")
    population["person_years"] = (5 * people / 2).repeat(2).round().astype(int)

    cells = population.merge(pd.Series(list(_CANCER_RATES), name="site"), how="cross")
    rates = np.array([_CANCER_RATES[site][sex == "M"] for site, sex in zip(cells["site"], cells["sex"], strict=True)])
    by_age = cells["age"].map(dict(zip(_AGE_SHARES, _CANCER_RISK_BY_AGE, strict=True)))
    is_raised = cells["region_id"].isin(districts["region_id"][is_exposed]) & cells["site"].isin(["C64", "C67"])
    means = cells["person_years"] * rates / 100_000 * by_age * np.where(is_raised, 1.7, 1)
    cases = _line_list(cells[["region_id", "age", "sex", "site"]], means, np.random.RandomState(2))
    population["population"] = (population.pop("person_years") / 5).round().astype(int)
    return {"cancers.csv": _numbered(cases), "population.csv": population}


def _surveillance() -> Tables:
    """Two diseases, with a season, quiet weekends and a reporting lag. Salmonellosis has two outbreaks."""
    random, districts = np.random.RandomState(3), _districts()
    days = pd.Series(pd.date_range("2025-01-01", "2025-07-31"), name="date")
    cells = pd.Series(list(_CASES_A_DAY), name="disease").to_frame().merge(districts, how="cross")
    cells = cells.merge(days, how="cross")
    season = 1 - 0.3 * np.cos(2 * np.pi * (cells["date"].dt.day_of_year - 30) / 365)
    week = np.where(cells["date"].dt.day_of_week < 5, 1.12, 0.7)
    means = cells["disease"].map(_CASES_A_DAY) * cells["population"] / districts["population"].sum() * season * week
    for first_day, course, latitude, longitude, count in (
        ("2025-05-12", (2, 4, 6, 4, 2), 40.55, -39.7, 3),
        ("2025-07-19", (2, 5, 8, 9, 5, 2), 40.3, -38.9, 4),
    ):
        struck = districts["region_id"][_is_near(districts, latitude, longitude, count)]
        extra = cells["date"].map(pd.Series(course, pd.date_range(first_day, periods=len(course)))).fillna(0)
        means += extra / count * (cells["region_id"].isin(struck) & (cells["disease"] == "salmonellosis"))
    cases = _line_list(cells[["disease", "region_id", "date"]], means, random)
    lags = random.choice(len(_REPORTING_LAGS), len(cases), p=_REPORTING_LAGS)
    cases["report_date"] = cases["date"] + pd.to_timedelta(lags, unit="D")
    known = cases[cases["report_date"] <= days.max()].sort_values("report_date", kind="stable")
    return {"cases.csv": _numbered(known), "districts.csv": districts.drop(columns="population")}


def _vaccine() -> Tables:
    """Diagnoses in the 56 days after a vaccine. The first week has fewer of every kind, as the vaccinated are well."""
    cells = pd.DataFrame(product(_DIAGNOSES_A_DAY, range(1, 57)), columns=["diagnosis", "day"])
    means = cells["diagnosis"].map(_DIAGNOSES_A_DAY) * np.minimum(0.4 + 0.075 * cells["day"], 1)
    for diagnosis, first_day, last_day, relative_risk in ("R56.0", 7, 10, 6), ("R21", 8, 13, 3.5):
        is_raised = (cells["diagnosis"] == diagnosis) & cells["day"].between(first_day, last_day)
        means *= np.where(is_raised, relative_risk, 1)
    return {"events.csv": _numbered(_line_list(cells, means, np.random.RandomState(4)))}


_EXAMPLES: dict[str, Callable[[], Tables]] = {"registry": _registry, "surveillance": _surveillance, "vaccine": _vaccine}


def write_example(name: Literal["registry", "surveillance", "vaccine"], folder: PathLike = ".") -> list[Path]:
    """Write the CSV files of a tutorial. The data are generated, always the same, and need no network.

    A file that is already there with other contents raises `InputError`, and nothing is written.

    Arguments:
        name: `"registry"` for `cancers.csv` and `population.csv`, `"surveillance"` for `cases.csv` and
            `districts.csv`, or `"vaccine"` for `events.csv`
        folder: where to write them; it is made if it is missing

    Returns:
        The paths of the files.
    """
    if not isinstance(name, str) or name not in _EXAMPLES:
        raise InputError(f"There is no example {name!r}. The examples are {', '.join(_EXAMPLES)}.")
    folder = Path(folder).expanduser()
    contents = {
        folder / file: table.to_csv(index=False, lineterminator="\n").encode()
        for file, table in _EXAMPLES[name]().items()
    }
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} is already there, and is left as it is. Remove it, or use another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"The example cannot be written in {folder}: {error}") from error
    return list(contents)
