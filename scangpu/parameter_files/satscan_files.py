"""SaTScan's coordinates, case, control and population files."""

import numpy as np
import pandas as pd

from ..errors import warn
from ..tables import match_ids
from .records import Records
from .satscan_times import NO_TIMES, StudyPeriod
from .settings import Settings


def _share_of_period(censuses: np.ndarray, period: StudyPeriod) -> np.ndarray:
    """Each census's weight in the mean population, which is linear between censuses and level beyond them."""
    start, end = period.first, period.last + 1
    knots = np.unique(np.clip([start, *censuses, end], start, end))
    areas = [np.trapezoid(np.interp(knots, censuses, one), knots) for one in np.eye(len(censuses))]
    return np.array(areas) / period.n_days


class DataFiles:
    def __init__(self, settings: Settings) -> None:
        self._settings, self.period = settings, StudyPeriod(settings)
        self.spherical = settings.whole("CoordinatesType") == 1
        self.locations = self._read_locations()

    def _records(self, setting: str, *columns: str) -> Records:
        return Records(setting, self._settings.file(setting), ["location", *columns])

    def _read_locations(self) -> pd.DataFrame:
        axes = ("latitude", "longitude") if self.spherical else ("x", "y")
        records = self._records("CoordinatesFile", *axes)
        records.refuse_extra("more than two coordinates", "scangpu scans in two dimensions.")
        points = records.frame[["location"]].assign(**{axis: records.numbers(axis) for axis in axes})
        moved = points["location"].duplicated() & ~points.duplicated()
        records.refuse(moved, "location", "a second point for a location", "Give each location one.")
        return points.drop_duplicates().reset_index(drop=True)

    def _keep(self, records: Records, inside: pd.Series, column: str, problem: str, check: str) -> None:
        """Refuse the other rows, or leave them out if the setting `check` is relaxed."""
        if not self._settings.whole(check, 0):
            records.refuse(~inside, column, problem, f"Correct them, or set {check}=1 to leave them out.")
        if not inside.all():
            warn(f"{records.name} has {problem} on {(~inside).sum()} line(s), left out because {check}=1.")
        records.frame = records.frame[inside]

    def _located(self, setting: str, *columns: str) -> Records:
        records = self._records(setting, *columns)
        given, placed = records.frame["location"].unique(), self.locations["location"].to_numpy()
        found = match_ids(given, placed, records.name)
        spelling = dict(zip(given, np.where(found < 0, given, placed[found]), strict=True))
        records.frame["location"] = records.frame["location"].map(spelling)
        known = records.frame["location"].isin(placed)
        self._keep(records, known, "location", "locations with no coordinates", "GeographicalCoordinatesCheckType")
        return records

    def counts(self, setting: str) -> Records:
        """The case or control file, with `count` as numbers and, if it has times, `day`."""
        period = self.period
        records = self._located(setting, "count", *(["time"] if period.precision != NO_TIMES else []))
        records.frame = records.frame.assign(count=records.counts("count"))
        records.frame = records.frame[records.frame["count"] > 0]
        if period.precision != NO_TIMES:
            spans = period.spans(records)
            remedy = "Give finer times, or lower PrecisionCaseTimes."
            records.refuse(spans["precision"] < period.precision, "time", "times that are too coarse", remedy)
            records.frame = records.frame.assign(day=spans["first"])
            inside = (spans["last"] >= period.first) & (spans["first"] <= period.last)
            self._keep(records, inside, "time", "times outside the study period", "StudyPeriodCheckType")
        return records

    def population_at_risk(self, cases: Records) -> pd.Series:
        """By location, over the study period. Covariates are adjusted for by indirect standardisation."""
        records = self._located("PopulationFile", "time", "population")
        rows = records.frame.assign(population=records.numbers("population", least=0))
        if rows["time"].nunique() > 1:
            censuses, census = np.unique(self.period.spans(records)["census"], return_inverse=True)
            rows["population"] *= _share_of_period(censuses, self.period)[census]
        covariates = rows["extra"].map(len)
        if not covariates.any():
            cases.refuse_extra("covariates that PopulationFile lacks", "Give them in both files, or in neither.")
            return rows.groupby("location")["population"].sum()
        remedy = "Give every line the same covariates."
        records.refuse(covariates < covariates.max(), "location", "too few covariates", remedy)
        stratum, case_stratum = rows["extra"].map(" ".join), cases.frame["extra"].map(" ".join)
        people = rows["population"].groupby(stratum).sum()
        nobody = ~case_stratum.isin(people.index[people > 0])
        cases.refuse(nobody, "extra", "covariates with no population", "Add them to PopulationFile.")
        rate = (cases.frame["count"].groupby(case_stratum).sum() / people).fillna(0)
        expected = (rows["population"] * stratum.map(rate)).groupby(rows["location"]).sum()
        return expected * (people.sum() / expected.sum()) if expected.any() else expected
