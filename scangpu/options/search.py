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
    """Also accepts a fraction, such as `1/3`."""
    with suppress(ValueError, ZeroDivisionError):
        value = float(Fraction(value)) if isinstance(value, str) else value
    if (chance := positive_number(name, without_sign(value), 1)) == 1:
        raise InputError(f"{name} must be below 1.")
    return chance


@dataclass(frozen=True)
class Models(Group):
    heading = "What is sought"

    model: Annotated[
        Model,
        About(
            "The probability model. Under the binomial model, the population is the number of trials, such as cases "
            "plus controls."
        ),
    ] = "poisson"


@dataclass(frozen=True)
class Sought(Group):
    heading = "What is sought"

    min_cases: Annotated[int, About("The fewest cases that a cluster with an excess must have.", at_least_one)] = 1
    direction: Annotated[Direction, About("Whether to look for excesses of cases (high), deficits (low) or both.")] = (
        "high"
    )
    min_relative_risk: Annotated[
        float | None,
        About(
            "Test an excess only if its relative risk is at least this. The same limit applies to the replicates.",
            partial(number_between, least=1),
        ),
    ] = None
    max_relative_risk: Annotated[
        float | None,
        About(
            "Test a deficit only if its relative risk is at most this. The same limit applies to the replicates.",
            partial(number_between, least=0, most=1),
        ),
    ] = None


@dataclass(frozen=True)
class Zones(Group):
    heading = "Zones"

    max_pop_pct: Annotated[
        Share,
        About(
            'The largest share of the population that a zone may hold, such as 0.2 or "20%". In a scan over time, it '
            "is a share of all cases, or of the expected cases.",
            share,
            SHARE_FLAG,
        ),
    ] = 0.5
    zone_rule: Annotated[
        ZoneRule,
        About(
            "How a zone grows. With circle, it stops before it would exceed max_pop_pct. With treess, it skips a "
            "region that would exceed that limit and goes on to farther ones, as the R package treeSS does."
        ),
    ] = "circle"
    shape: Annotated[
        Shape,
        About(
            "The shape of the zones. With ellipse, the scan tests ellipses as well as circles. With flexible, it "
            "tests connected sets of regions of any shape."
        ),
    ] = "circle"
    ellipse_shapes: Annotated[
        Sequence[float],
        About(
            "The shapes of the ellipses, as ratios of the long axis to the short axis.",
            _each(partial(number_between, least=1)),
            {"type": float, "nargs": "+", "metavar": "RATIO"},
        ),
    ] = (1.5, 2, 3, 4, 5)
    ellipse_angles: Annotated[
        Sequence[int],
        About(
            "The number of angles to try for each of ellipse_shapes.",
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
            "The non-compactness penalty, which lowers the score of a long, narrow ellipse. 0 is no penalty, and 1 "
            "is a strong one.",
            partial(number_between, least=0),
        ),
    ] = 0.5
    max_regions: Annotated[
        int,
        About(
            "The most regions in a flexible zone. Each zone is chosen from this many regions nearest to its centre.",
            partial(whole_number, least=1, most=10_000),
        ),
    ] = 15
    restriction: Annotated[
        float | None,
        About(
            "Let a region join a flexible zone only if its own mid-p-value is below this, such as 0.2. This keeps "
            "out regions that have no excess of their own, and allows a far larger max_regions.",
            _probability,
        ),
    ] = None


@dataclass(frozen=True)
class Unconditional(Group):
    heading = "What is sought"

    conditional: Annotated[
        bool,
        About(
            "Take the total number of cases as fixed. If this is off, the population is the expected number of "
            "cases, or under the binomial model the number of trials.",
            switch,
        ),
    ] = True
    probability: Annotated[
        Share | None,
        About(
            'In the unconditional binomial scan, the probability that a trial is a case, such as 0.5 or "1/3".',
            _probability,
            {"type": str, "metavar": "SHARE"},
        ),
    ] = None
    self_control: Annotated[
        bool,
        About(
            "In the unconditional binomial scan, report the relative risk and the excess cases of a self-controlled "
            "design.",
            switch,
        ),
    ] = False


# Keep the order of the bases. Checkpoints hold the options in that order, from the last base to the first.
@dataclass(frozen=True)
class Search(Unconditional, Zones, Sought, Models):
    """The options of the search, as a study keeps them. With the data and a seed, they fix the replicates."""

    model: Annotated[AnyModel, About("The model of any scan.")] = "poisson"  # type: ignore[assignment]
    max_radius: Annotated[float | None, About("The largest radius, in the unit that the zones are measured in.")] = None
    combine: Annotated[Combination, About("How several data sets are combined.")] = "multivariate"
    single_individuals: Annotated[bool, About("Whether the normal model scores zones of one individual.", switch)] = (
        False
    )
    if TYPE_CHECKING:  # The checks turn these shares into numbers.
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
