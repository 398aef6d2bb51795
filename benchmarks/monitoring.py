"""A monitor's times by the clock, and its alarms on a year with no outbreak. Run `python -m benchmarks.monitoring`."""

import sqlite3
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import scangpu as sg

from .false_alarms import N_PLACES, PLACES
from .workloads import required_folder


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def written(path: Path, **settings: object) -> Path:
    path.write_text(
        "".join(f"{key} = {str(value) if isinstance(value, Path) else value!r}\n" for key, value in settings.items())
    )
    return path


def null_feed(seed: int, n_days: int) -> pd.DataFrame:
    """A line list with no outbreak. Weekends are quiet, a third of the places close then, and some reports are late."""
    random, days = np.random.default_rng(seed), pd.date_range("2023-01-01", periods=n_days)
    rate = np.where(days.day_of_week > 4, 0.4, 1) * random.uniform(0.2, 3, (N_PLACES, 1))
    rate[: N_PLACES // 3, days.day_of_week > 4] = 0
    place, day = np.divmod(np.repeat(np.arange(rate.size), random.poisson(rate).ravel()), n_days)
    late = pd.to_timedelta(random.geometric(0.6, len(day)) - 1, "D")
    return pd.DataFrame({"region_id": place, "date": days[day], "known": days[day] + late})


def with_years_before(history: Path, n_years: int) -> None:
    """Copies the days of a history, with their signals, further and further back."""
    with closing(sqlite3.connect(history / "history.sqlite")) as database, database:
        (n_days,), (first,) = (
            database.execute(f"SELECT {what} FROM scans").fetchone() for what in ("count(*)", "min(day)")
        )
        for copy in range(1, n_years * 365 // n_days + 1):
            back, ids = f"-{copy * n_days} days", 1000 * copy
            database.execute(
                "INSERT INTO scans SELECT date(day, ?1), value, status, n_cases, window_days, warnings, clusters, "
                "date(day, ?1) FROM scans WHERE day >= ?2",
                (back, first),
            )
            database.execute(
                "INSERT INTO signals SELECT id + ?, value, name, date(first_seen, ?) FROM signals WHERE id < 1000",
                (ids, back),
            )
            database.execute(
                "INSERT INTO sightings SELECT date(day, ?1), signal + ?2, state, date(seen_on, ?1), ranks, peak_excess "
                "FROM sightings WHERE signal < 1000",
                (back, ids),
            )


def main(folder: Path, reference: Path) -> None:
    files = {"cases": reference / "data/ohio/counts.csv", "regions": reference / "data/ohio/locations.csv"}
    ohio = written(folder / "ohio.toml", **files, max_radius="25 miles", baseline_length=56)
    sg.replay(ohio, "2025-01-28", progress=False)  # This first replay compiles the kernels.
    result, seconds = timed(lambda: sg.replay(ohio, "2024-12-02", progress=False))
    print(f"Ohio: {result.days} days in {seconds:.1f} s, with alerts on {', '.join(map(str, result.alert_days))}.")

    for day in "2024-12-02", "2025-02-04":
        sg.monitor(ohio, day)
    for years in 0, 10:
        with_years_before(folder / "ohio", years)
        seconds = min(timed(lambda: sg.monitor(ohio, "2025-02-04"))[1] for _ in range(5))
        print(f"One day of Ohio, with {years} more years of history: {seconds:.2f} s.")

    city = written(
        folder / "city.toml", parameter_file=reference / "parameter_files/city_daily.prm", baseline_length=60
    )
    result, seconds = timed(lambda: sg.replay(city, date(2024, 12, 30) - timedelta(239), "2024-12-30", progress=False))
    print(f"The city: {result.days} days in {seconds:.0f} s, with alerts on {len(result.alert_days)}.")

    PLACES.to_csv(folder / "places.csv", index=False)
    quiet = written(folder / "null.toml", cases="null.csv", regions="places.csv", max_radius=1.5, report_date="known")
    alerts = []
    for seed in range(3):
        null_feed(seed, 97 + 365).to_csv(folder / "null.csv", index=False)
        alerts.append(len(sg.replay(quiet, date(2023, 1, 1) + timedelta(97), progress=False).alert_days))
    print(f"Alert days in three years with no outbreak, at a recurrence of 100 days: {alerts}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), required_folder())
