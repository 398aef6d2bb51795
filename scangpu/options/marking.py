"""The options of scans of measurements, categories and survival times, and of several data sets at once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from ..typing import ColumnLike, Combination, SpatialModel, Values
from .checks import switch, text
from .definition import COLUMN, About, Group

ON_MARKS = (
    "The normal model scans measurements. The ordinal and multinomial models scan categories. The "
    "exponential model scans survival times."
)


@dataclass(frozen=True)
class SpatialModels(Group):
    heading = "What is sought"
    model: Annotated[
        SpatialModel,
        About(
            "The probability model. Under the binomial model, the population is the number of trials, such as cases "
            f"plus controls. {ON_MARKS}"
        ),
    ] = "poisson"


@dataclass(frozen=True)
class Marking(Group):
    heading = "Measurements, categories and survival"
    value: Annotated[
        ColumnLike | None, About("The column of measurements, categories or survival times.", flag=COLUMN)
    ] = None
    weight: Annotated[
        ColumnLike | None,
        About(
            "Under the normal model, the column of weights. If each value is an area's rate, give the area's "
            "population.",
            flag=COLUMN,
        ),
    ] = None
    single_individuals: Annotated[
        bool,
        About(
            "Under the normal model, also score zones that hold only one individual, as SaTScan's purely spatial "
            "scan does.",
            switch,
        ),
    ] = False
    censored: Annotated[
        ColumnLike | None,
        About("Under the exponential model, the column that is 1 for a censored time and 0 for a death.", flag=COLUMN),
    ] = None
    categories: Annotated[
        Values | None,
        About(
            "The categories in order, from first to last. The ordinal model needs this list, unless the values are "
            "numbers or an ordered categorical (in R, an ordered factor).",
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
            "How the data sets are combined. With multivariate, a cluster may show in one set or in several. With "
            "adjustment, the sets are the levels of a covariate, so a deficit in one set counts against an excess in "
            "another."
        ),
    ] = "multivariate"
