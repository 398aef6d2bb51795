"""The options that say what a Monte Carlo scan searches, and how it scores what it finds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Annotated

from ..errors import InputError
from ..typing import AnyModel, Combination, Direction, Model, Shape, Share, ZoneRule
from .checks import at_least_one, listed, number_between, positive_number, switch, whole_number
from .definition import About, Group
from .units import SHARE_FLAG, share, without_sign

_ELLIPSE_OPTIONS = "ellipse_shapes", "ellipse_angles", "first_angle", "penalty"


def _each(check: Callable[[str, object], object]) -> Callable[[str, object], tuple]:
    return lambda name, values: tuple(check(name, value) for value in listed(values))


def _probability(name: str, value: object) -> float:
    """It may be written as a fraction, such as `1/3`."""
    with suppress(ValueError, ZeroDivisionError):
        value = float(Fraction(value)) if isinstance(value, str) else value
    if (chance := positive_number(name, without_sign(value), 1)) == 1:
        raise InputError(f"{name} must be below 1.")
    return chance


@dataclass(frozen=True)
class Models(Group):
    heading = "What is sought"

    model: Annotated[Model, About("The probability model. Under binomial, the population counts trials.")] = "poisson"


@dataclass(frozen=True)
class Sought(Group):
    heading = "What is sought"

    min_cases: Annotated[int, About("The fewest cases that a cluster with an excess must have.", at_least_one)] = 1
    direction: Annotated[Direction, About("Whether to seek excesses (high), deficits (low) or both.")] = "high"
    min_relative_risk: Annotated[
        float | None,
        About(
            "Test an excess only if its relative risk is at least this, in the replicates too.",
            partial(number_between, least=1),
        ),
    ] = None
    max_relative_risk: Annotated[
        float | None,
        About(
            "Test a deficit only if its relative risk is at most this, in the replicates too.",
            partial(number_between, least=0, most=1),
        ),
    ] = None


@dataclass(frozen=True)
class Zones(Group):
    heading = "Zones"

    max_pop_pct: Annotated[
        Share,
        About(
            'The largest share of the population in a zone, such as 0.2 or "20%". Over time, it is a share of all '
            "cases, or of the expected cases.",
            share,
            SHARE_FLAG,
        ),
    ] = 0.5
    zone_rule: Annotated[
        ZoneRule,
        About(
            "How zones grow. Under treess, a region that would make the zone exceed max_pop_pct is skipped, as in the "
            "R package treeSS."
        ),
    ] = "circle"
    shape: Annotated[
        Shape,
        About("Whether to scan circles alone, ellipses too, or flexible zones, which are connected sets of any shape."),
    ] = "circle"
    ellipse_shapes: Annotated[
        Sequence[float],
        About(
            "The ellipses' ratios of long axis to short axis.",
            _each(partial(number_between, least=1)),
            {"type": float, "nargs": "+", "metavar": "RATIO"},
        ),
    ] = (1.5, 2, 3, 4, 5)
    ellipse_angles: Annotated[
        Sequence[int],
        About(
            "The number of angles at which each of those ratios is tried.",
            _each(partial(whole_number, least=1, most=360)),
            {"type": int, "nargs": "+", "metavar": "COUNT"},
        ),
    ] = (4, 6, 9, 12, 15)
    first_angle: Annotated[
        float,
        About(
            "The first angle of an ellipse's long axis, in degrees clockwise from north.",
            partial(number_between, least=0, most=180),
        ),
    ] = 0
    penalty: Annotated[
        float,
        About(
            "How much the score of a long ellipse is reduced: 0 is not at all, and 1 is strongly.",
            partial(number_between, least=0),
        ),
    ] = 0.5
    max_regions: Annotated[
        int,
        About(
            "A flexible zone is chosen from this many regions, those nearest to its centre.",
            partial(whole_number, least=1, most=10_000),
        ),
    ] = 15
    restriction: Annotated[
        float | None,
        About(
            "A flexible zone may hold only regions whose own mid-p-value is below this, such as 0.2. That keeps out "
            "regions with no excess of their own, and allows a far larger max_regions.",
            _probability,
        ),
    ] = None


@dataclass(frozen=True)
class Unconditional(Group):
    heading = "What is sought"

    conditional: Annotated[
        bool,
        About(
            "Take the total of cases as given. Otherwise the population is the expected cases, or the trials.", switch
        ),
    ] = True
    probability: Annotated[
        Share | None,
        About(
            'The chance of a case in each trial of the unconditional binomial scan, such as 0.5 or "1/3".',
            _probability,
            {"type": str, "metavar": "SHARE"},
        ),
    ] = None
    self_control: Annotated[
        bool, About("In the unconditional binomial scan, give the relative risk of a self-control design.", switch)
    ] = False


# Checkpoints hold these options in the order of the bases, from the last to the first.
@dataclass(frozen=True)
class Search(Unconditional, Zones, Sought, Models):
    """All of the above, as a study keeps it. With the data and a seed, it fixes the replicates."""

    model: Annotated[AnyModel, About("The model of any scan.")] = "poisson"  # type: ignore[assignment]
    max_radius: Annotated[float | None, About("The largest radius, in the unit that the zones are measured in.")] = None
    combine: Annotated[Combination, About("As in `SeveralSets`.")] = "multivariate"
    single_individuals: Annotated[bool, About("As in `Marking`.", switch)] = False
    if TYPE_CHECKING:  # once they are checked, shares are numbers
        max_pop_pct: float = 0
        probability: float | None = None

    @property
    def _needs_probability(self) -> bool:
        return self.model == "binomial" and not self.conditional

    def _conflict(self) -> str | None:
        """Describes the first option that cannot act because of another option."""
        if self.direction == "low" and self.min_relative_risk is not None:
            return 'min_relative_risk is for excesses, but direction is "low"'
        if self.direction == "high" and self.max_relative_risk is not None:
            return 'max_relative_risk is for deficits, but direction is "high"'
        if self.shape != "ellipse" and any(getattr(self, name) != getattr(Search, name) for name in _ELLIPSE_OPTIONS):
            return f'{", ".join(_ELLIPSE_OPTIONS)} need shape="ellipse"'
        if self.shape != "flexible" and (self.max_regions != Search.max_regions or self.restriction is not None):
            return 'max_regions and restriction need shape="flexible"'
        if self.shape == "flexible" and self.model not in ("poisson", "binomial"):
            return f'shape="flexible" needs the Poisson or the binomial model, and not model="{self.model}"'
        if not self._needs_probability and (self.probability is not None or self.self_control):
            return 'probability and self_control need conditional=False and model="binomial"'
        return None

    def __post_init__(self) -> None:
        super().__post_init__()
        if conflict := self._conflict():
            raise InputError(f"{conflict}. Change one, or leave the other out.")
        if self._needs_probability and self.probability is None:
            raise InputError(
                "The unconditional binomial scan needs probability, the chance of a case in each trial, such as 0.5."
            )
        if len(self.ellipse_shapes) != len(self.ellipse_angles):
            raise InputError(
                f"ellipse_shapes has {len(self.ellipse_shapes)} values, ellipse_angles {len(self.ellipse_angles)}. "
                "Give a number of angles for each shape."
            )
