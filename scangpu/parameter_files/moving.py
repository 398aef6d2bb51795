"""Reads a prospective parameter file for a monitor. All its data are read, because the study period moves each day."""

from typing import NamedTuple

from ..errors import InputError
from ..options.monitoring import refuse_model_of_individuals
from ..typing import PathLike
from . import satscan, treescan
from .analysis import Analysis
from .records import Records
from .settings import Settings
from .times import GENERIC, StudyPeriod
from .translating import is_satscans, plan_of

_OF_ONE_PERIOD = "start_date", "detect_date", "baseline_length", "max_test_window_days"


class Moving(NamedTuple):
    analysis: Analysis  # without the arguments that fix the study period
    n_days: int  # the length of the study period


def _widened(period: StudyPeriod, records: Records) -> list[str]:
    """The first and last day of a period that holds every record, and is no shorter than the file's own period."""
    spans = period.spans(records)
    last = int(spans["last"].max())
    return list(map(str, period.times([min(int(spans["first"].min()), last - period.n_days + 1), last])))


def read_moving(path: PathLike) -> Moving:
    settings = Settings(path)
    as_written = plan_of(settings).analysis.arguments
    if as_written.get("analysis") != "prospective":
        raise InputError(f"{settings.path.name} is not a prospective scan over time, so it cannot be monitored.")
    refuse_model_of_individuals(as_written.get("model"), settings.path.name)
    program = satscan if is_satscans(settings) else treescan
    period, longest, records = program.period_and_cases(settings)
    if period.precision == GENERIC:
        raise InputError(f"{settings.path.name} has generic times, and a monitor needs dates.")
    first, last = _widened(period, records)
    settings.change(
        {"StartDate": first, "EndDate": last} if program is satscan else {"data-time-range": f"[{first},{last}]"}
    )
    _, analysis, read_data = plan_of(settings)
    arguments = {
        name: value for name, value in (analysis.arguments | read_data()).items() if name not in _OF_ONE_PERIOD
    }
    cases = arguments["cases"]
    arguments |= {"cases": cases[cases["count"] > 0], "max_window": longest}
    return Moving(analysis._replace(arguments=arguments), period.n_days)
