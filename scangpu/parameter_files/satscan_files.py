"""Reads SaTScan's case, control and population files, and its file of known relative risks."""

from copy import copy

import numpy as np
import pandas as pd

from ..tables import match_ids
from .records import Records
from .satscan_settings import EXPONENTIAL, MULTINOMIAL, NORMAL, OF_MARKS
from .satscan_zones import ZoneFiles
from .settings import Settings
from .times import NO_TIMES, YEAR, StudyPeriod
from .wizard import UNSPECIFIED

STRATUM = "covariates"


def _share_of_period(censuses: np.ndarray, period: StudyPeriod) -> np.ndarray:
    """Each census's weight in the mean population of the study period.

    A daily population applies to its own day. Any other is interpolated linearly between the censuses, and is constant
    before the first and after the last.
    """
    start, end = period.first, period.last + 1
    alone = (np.arange(len(censuses)) == census for census in range(len(censuses)))
    if np.quantile(np.diff(censuses), 0.5, method="lower") == 1:
        return np.array([np.interp(np.arange(start, end), censuses, one).mean() for one in alone])
    knots = np.unique(np.clip([start, *censuses, end], start, end))
    return np.array([np.trapezoid(np.interp(knots, censuses, one), knots) for one in alone]) / period.n_days


def covariates_of(records: Records) -> pd.Series:
    """Each line's covariates, as one label."""
    return records.frame["extra"].map(" ".join)


def _strata(records: Records) -> pd.Series:
    """Each line's label of covariates. Refuses lines that have fewer covariates than others."""
    n_covariates = records.frame["extra"].map(len)
    records.refuse(
        n_covariates < n_covariates.max(), "location", "too few covariates", "Give every line the same covariates."
    )
    return covariates_of(records)


class DataFiles:
    def __init__(self, settings: Settings, has_places: bool) -> None:
        self._settings, self._has_places, self.suffix = settings, has_places, ""
        ends = [
            (name, settings.text(name, usual)) for name, usual in (("StartDate", "2000/1/1"), ("EndDate", "2000/12/31"))
        ]
        self.period = StudyPeriod(settings, settings.whole("PrecisionCaseTimes", YEAR), *ends)
        self.zones = ZoneFiles(settings)

    @property
    def locations(self) -> pd.DataFrame:
        return self.zones.locations

    def of_set(self, suffix: str) -> "DataFiles":
        """The files of the data set whose settings end with the number `suffix`."""
        other = copy(self)
        other.suffix = suffix
        return other

    def _absent_from(self, rows: pd.DataFrame) -> pd.Series:
        """The locations that have none of the `rows`."""
        return self.locations["location"][~self.locations["location"].isin(rows["location"])]

    def _keep(self, records: Records, inside: pd.Series, column: str, problem: str, check: str) -> None:
        records.keep(inside, column, problem, f"{check}=1", self._settings.whole(check, 0) == 1)

    def _located(self, setting: str, *columns: str) -> Records:
        placed = self.locations["location"].to_numpy() if self._has_places else None
        records = Records(self._settings, setting + self.suffix, ["location", *columns])
        if placed is not None:
            codes, given = pd.factorize(records.frame["location"])
            found = match_ids(given.to_numpy(), placed, records.name)
            records.frame["location"] = np.where(found < 0, given, placed[found])[codes]
            known = pd.Series(found[codes] >= 0, records.frame.index)
            self._keep(
                records,
                known,
                "location",
                "locations with no coordinates" if self.locations.shape[1] > 1 else "locations that are in no zone",
                "GeographicalCoordinatesCheckType",
            )
        return records

    def counts(self, setting: str) -> Records:
        """Reads the case or control file. `count` holds numbers, and `day` is added if the file has times."""
        has_times = self.period.precision != NO_TIMES
        records = self._located(setting, "count", *(["time"] if has_times else []))
        records.frame = records.frame.assign(count=records.counts("count"))
        records.frame = records.frame[records.frame["count"] > 0]
        if has_times:
            inside = self.period.dated(records, "PrecisionCaseTimes")
            self._keep(records, inside, "time", "times outside the study period", "StudyPeriodCheckType")
        return records

    def dated_counts(self, cases: Records, spacing: int, model: int) -> pd.DataFrame:
        """The cases by location and date, with the individuals' values, or with their covariates if there are any."""
        counts = cases.frame[["location", "count", "day"]]
        if model in OF_MARKS:
            counts = counts.join(self.marks(cases, model))
        elif cases.frame["extra"].map(len).any():
            counts = counts.assign(**{STRATUM: _strata(cases)})
        return self.period.padded(counts, spacing)

    def marks(self, cases: Records, model: int) -> pd.DataFrame:
        """The individuals' `value`, and any `weight` or `censored`. In the file, they follow the count and any time."""
        extra, second = cases.frame["extra"], {NORMAL: "weight", EXPONENTIAL: "censored"}.get(model)
        sizes = extra.map(len)
        cases.refuse(sizes == 0, "location", "no value or category", "Give one after the count and any time.")
        cases.refuse(
            sizes > 1 + bool(second), "extra", "covariates, which this model cannot adjust for", "Remove them."
        )
        cases.frame = cases.frame.assign(value=extra.map(lambda own: own[0]))
        marks = cases.frame[["value"]] if model == MULTINOMIAL else cases.numbers("value").to_frame("value")
        if second is None or not (sizes > 1).any():
            return marks
        if model == NORMAL:
            cases.refuse(sizes == 1, "location", "no weight", "Give every line one, or none.")
        cases.frame = cases.frame.assign(**{second: extra.map(lambda own: own[1] if len(own) > 1 else "0")})
        return marks.assign(**{second: cases.numbers(second, least=0)})

    def trials(self, cases: Records) -> pd.DataFrame:
        """The cases plus the controls, by location and date."""
        controls = self.counts("ControlFile")
        for records in cases, controls:
            records.refuse_extra("covariates, which the Bernoulli model cannot adjust for", "Remove them.")
        rows = pd.concat([cases.frame, controls.frame])[["location", "count", "day"]]
        if self._has_places:
            absent = self._absent_from(rows)
            rows = pd.concat([rows, pd.DataFrame({"location": absent, "count": 0, "day": self.period.last})])
        rows = self.period.padded(rows.astype({"count": np.int64, "day": np.int64}))
        return rows.rename(columns={"count": "denominator"})

    def known_risks(self) -> pd.DataFrame:
        """Each line has a location or `All`, a relative risk, and perhaps a first and a last time."""
        records = Records(self._settings, "AdjustmentsByKnownRelativeRisksFilename", ["location", "risk"])
        rows = pd.DataFrame({"location": records.frame["location"], "relative_risk": records.numbers("risk", least=0)})
        records.refuse(
            ~records.frame["extra"].map(len).isin([0, 2]), "extra", "other than two times", "Give both or none."
        )
        for at, (name, end) in enumerate((("start_date", "first"), ("end_date", "last"))):
            records.frame["time"] = [extra[at] if extra else UNSPECIFIED for extra in records.frame["extra"]]
            rows[name] = self.period.times(self.period.spans(records)[end].to_numpy())
        return rows

    def censuses(self, cases: Records) -> pd.DataFrame:
        """The population by location, covariates and day. Lines that repeat all three are added up."""
        records = self._located("PopulationFile", "time", "population")
        rows = records.frame.assign(population=records.numbers("population", least=0), **{STRATUM: _strata(records)})
        rows["day"] = self.period.spans(records)["census"] if rows["time"].nunique() > 1 else self.period.first
        if not rows["extra"].map(len).any():
            cases.refuse_extra("covariates that PopulationFile lacks", "Give them in both files, or in neither.")
        nobody = ~covariates_of(cases).isin(rows[STRATUM][rows["population"] > 0])
        cases.refuse(nobody, "extra", "covariates with no population", "Add them to PopulationFile.")
        return rows.groupby(["location", STRATUM, "day"], as_index=False)["population"].sum()

    def population_by_date(self, cases: Records) -> pd.DataFrame:
        """The censuses as a scan takes them. A location or a stratum that a census leaves out has a population of 0."""
        rows = self.censuses(cases)
        if self._has_places:
            absent = self._absent_from(rows)
            rows = pd.concat([rows, rows.iloc[[0] * len(absent)].assign(location=absent.to_numpy(), population=0.0)])
        rows = (
            rows.set_index(["location", STRATUM, "day"])["population"]
            .unstack(fill_value=0)
            .stack()
            .reset_index(name="population")
        )
        return self.period.with_dates(rows)

    def population_at_risk(self, cases: Records) -> pd.Series:
        """Each location's mean population over the study period, indirectly standardised for any covariates."""
        rows = self.censuses(cases)
        censuses, census = np.unique(rows["day"], return_inverse=True)
        rows["population"] *= _share_of_period(censuses, self.period)[census] if len(censuses) > 1 else 1
        people = rows.groupby(STRATUM)["population"].sum()
        if len(people) == 1:
            return rows.groupby("location")["population"].sum()
        rate = (cases.frame["count"].groupby(covariates_of(cases)).sum() / people).fillna(0)
        expected = (rows["population"] * rows[STRATUM].map(rate)).groupby(rows["location"]).sum()
        return expected * (people.sum() / expected.sum()) if expected.any() else expected
