"""The keys of a monitor's settings file that no scan has."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Annotated, get_args

from ..errors import InputError
from ..typing import MarkModel
from .checks import number_between, text, whole_number
from .definition import About, Group


def refuse_model_of_individuals(model: object, where: str) -> None:
    """`where` names the file or the key that asks for the model."""
    if model in get_args(MarkModel):
        raise InputError(f"{where}: a monitor follows counts, and cannot take the {model} model. Use spacetime_scan.")


@dataclass(frozen=True)
class Monitoring(Group):
    title: Annotated[
        str | None, About("The title of the monitor's pages. By default it is the name of the settings file.", text)
    ] = None
    cases: Annotated[
        str | None, About("The path of the table of cases. Paths start from the folder of the settings file.", text)
    ] = None
    history: Annotated[
        str | None,
        About(
            "The folder for the database, the pages and the line lists. By default it has the name of the settings "
            "file.",
            text,
        ),
    ] = None
    by: Annotated[
        str | None,
        About("A column, such as the disease. The monitor runs a separate scan for each of its values.", text),
    ] = None
    lag: Annotated[
        int,
        About(
            "The reporting lag, in days or in the scan's longer time steps. The monitor leaves out this many of the "
            "latest ones, because their reports are incomplete.",
            partial(whole_number, least=0, most=999),
        ),
    ] = 0
    recurrence: Annotated[
        float,
        About(
            "The recurrence interval, in days, that a cluster must exceed to be a signal. With 100, chance gives "
            "about one false alarm in 100 days.",
            partial(number_between, least=1, most=100_000),
        ),
    ] = 100
    case_id: Annotated[str | None, About("The column of case ids. The line lists use it to mark new cases.", text)] = (
        None
    )
    report_date: Annotated[
        str | None,
        About(
            "The column of the dates on which the cases were reported. A past day is then scanned with only the rows "
            "that were known on that day.",
            text,
        ),
    ] = None
    parameter_file: Annotated[
        str | None,
        About(
            "A SaTScan or TreeScan parameter file to take the settings from. Its study period moves to end on the "
            "day that is scanned.",
            text,
        ),
    ] = None
    min_shown: Annotated[
        int,
        About(
            "The smallest count to show. The pages and the printed lines hide smaller counts, except 0.",
            partial(whole_number, least=0),
        ),
    ] = 0
