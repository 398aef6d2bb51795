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
    title: Annotated[str | None, About("The heading of the pages. By default it is the file's name.", text)] = None
    cases: Annotated[str | None, About("The table of cases. Paths start from this file's folder.", text)] = None
    history: Annotated[
        str | None,
        About("The folder for the database, the pages and the line lists. By default it has this file's name.", text),
    ] = None
    by: Annotated[str | None, About("A column, such as the disease. Each of its values gets a scan.", text)] = None
    lag: Annotated[
        int,
        About(
            "The reporting lag: how many of the latest days, or longer steps, to leave out as incomplete.",
            partial(whole_number, least=0, most=999),
        ),
    ] = 0
    recurrence: Annotated[
        float,
        About(
            "The recurrence interval, in days, that a cluster must exceed to be a signal.",
            partial(number_between, least=1, most=100_000),
        ),
    ] = 100
    case_id: Annotated[str | None, About("The column of case ids. The line lists use it to mark new cases.", text)] = (
        None
    )
    report_date: Annotated[
        str | None,
        About("The column of report dates. A past day is then scanned with the rows known on that day.", text),
    ] = None
    parameter_file: Annotated[
        str | None, About("A SaTScan or TreeScan file to take the settings from. Its dates move with the day.", text)
    ] = None
    min_shown: Annotated[
        int,
        About(
            "The pages and the printed lines hide counts that are above 0 and below this.",
            partial(whole_number, least=0),
        ),
    ] = 0
