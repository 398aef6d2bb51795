"""The options of scans of measurements, categories and survival times, and of several data sets at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from ..typing import ColumnLike, Combination, SpatialModel, Values
from .checks import switch, text
from .definition import COLUMN, About, Group

ON_MARKS = (
    "The normal model scans measurements, the ordinal and the multinomial scan categories, and the exponential scans "
    "survival times."
)


@dataclass(frozen=True)
class SpatialModels(Group):
    heading = "What is sought"
    model: Annotated[
        SpatialModel, About(f"The probability model. Under binomial, the population counts trials. {ON_MARKS}")
    ] = "poisson"


@dataclass(frozen=True)
class Marking(Group):
    heading = "Measurements, categories and survival"
    value: Annotated[
        ColumnLike | None, About("The column of measurements, categories or survival times.", flag=COLUMN)
    ] = None
    weight: Annotated[
        ColumnLike | None,
        About("Under the normal model, the column of weights, such as the people behind each rate.", flag=COLUMN),
    ] = None
    single_individuals: Annotated[
        bool,
        About("Under the normal model, also score zones of one individual, as SaTScan's circular scan does.", switch),
    ] = False
    censored: Annotated[
        ColumnLike | None,
        About("Under the exponential model, the column that is 1 for a censored time and 0 for a death.", flag=COLUMN),
    ] = None
    categories: Annotated[
        Values | None,
        About(
            "The categories in order, from first to last. The ordinal model needs this list unless they are numbers "
            "or an ordered categorical.",
            flag={"nargs": "+", "metavar": "CATEGORY"},
        ),
    ] = None


@dataclass(frozen=True)
class SeveralSets(Group):
    heading = "Several data sets"
    data_set: Annotated[
        str | None,
        About(
            "The column that names each row's data set. The sets are scanned together, under one p-value.",
            text,
            COLUMN,
        ),
    ] = None
    combine: Annotated[
        Combination,
        About(
            "How the sets' scores add up. Under multivariate, a cluster may lie in any of the sets. Under adjustment, "
            "a deficit in one set counts against an excess in another."
        ),
    ] = "multivariate"
