"""What the studies and the views ask of a model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from types import ModuleType
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..inputs.marks import MarkColumns, Marks
from ..kernels.layout import TOTAL, WHOLE
from ..options import Search


class Words(NamedTuple):
    """By default, those of counts."""

    unit: str = "case"  # what a row counts
    counted: str = "case"  # and what a cluster's `cases` count
    high: str = "more cases"  # what a cluster has
    low: str = "fewer cases"
    highs: str = "excesses"  # what a scan seeks
    lows: str = "deficits"
    one_low: str = "a deficit"
    shuffled: str = "The cases were dealt out at random"
    has_expected: bool = True

    @property
    def both(self) -> str:
        """Such as "high or low values"."""
        return f"{self.highs.rpartition(' ')[0]} or {self.lows}"


class Comparison(NamedTuple):
    """A chart of a cluster against all that lies outside it. With `labels` it has bars, and otherwise curves."""

    x_title: str
    y_title: str
    x: np.ndarray
    inside: np.ndarray  # in per cent
    outside: np.ndarray
    labels: list[str] | None = None


class Account(NamedTuple):
    """A cluster in one data set, in words. Its sentence is the `opening`, the place and the period, and the `rest`."""

    opening: str
    rest: str
    figures: dict[str, str]
    comparison: Comparison | None = None
    data_set: object = None


class Zone(NamedTuple):
    """What one data set has in a cluster."""

    sums: np.ndarray  # by channel
    individuals: float
    is_low: bool


class Sample(ABC):
    """One data set's individuals under a model of marks. A replicate shuffles the marks, and all else stays."""

    takes: ClassVar[tuple[str, ...]]  # the options, beside `value`, that say where its marks are
    figure_names: ClassVar[tuple[str, ...]]
    headings: ClassVar[dict[str, str]] = {}  # of the columns that it adds to the terminal's and the report's tables
    values_are_labels: ClassVar[bool] = False
    has_direction: ClassVar[bool] = True
    plain_noun: ClassVar[str] = "value"  # where their column has no name of its own
    # As `Marked` has them.
    value: np.ndarray
    term: np.ndarray
    totals: np.ndarray

    def __init__(self, marks: Marks, count: np.ndarray, search: Search) -> None:
        """Raises `InputError` if the marks leave nothing to compare."""
        self.marks, self.count, self.everyone = marks, count, int(count.sum())
        self.term = np.zeros(len(count), np.int64)

    @property
    def noun(self) -> str:
        """What sentences and charts call the marks."""
        return self.plain_noun if self.marks.name == "value" else self.marks.name

    @property
    @abstractmethod
    def formulas(self) -> ModuleType:
        """Its module in `kernels/models`."""

    @classmethod
    @abstractmethod
    def read(cls, columns: MarkColumns) -> Marks: ...

    def warn_of_doubts(self, usual_zone: float, n_cells: int, rows: np.ndarray) -> None:  # noqa: B027 - most have none
        """`usual_zone` is the individuals in a usual one's place and step. `rows` are the user's, from 1."""

    def cases_and_expected(self, sums: np.ndarray, individuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`sums` end with the axis of channels."""
        return individuals, np.full(np.shape(individuals), np.nan)

    @property
    def total(self) -> float:
        """Of what a cluster's `cases` count."""
        return float(self.totals[:, TOTAL].sum())

    @property
    def whole(self) -> float:
        return float(self.totals[0, WHOLE])

    @abstractmethod
    def figures(self, zone: Zone) -> dict[str, Any]:
        """By `figure_names`."""

    @abstractmethod
    def account(self, zone: Zone) -> Account:
        """It has no chart, which takes a pass over every row."""

    @abstractmethod
    def comparison(self, zone: Zone, is_inside: np.ndarray) -> Comparison:
        """`is_inside` is by row."""


@dataclass(frozen=True)
class Model:
    name: str
    title: str  # as in "Space-time Poisson scan"
    words: Words
    # A model of counts has its kernels' formulas: over zones, of one series, and with no total given.
    formulas: ModuleType | None = None
    series_formulas: ModuleType | None = None
    unconditional_formulas: ModuleType | None = None
    has_trials: bool = False  # then a population counts those, and cases are drawn without replacement
    is_by_own_past: bool = False  # then a zone is held against its other days, and needs no other place
    # A model of marks has its sample, which chooses the formulas.
    sample: type[Sample] | None = None
