"""What the studies and the views need from a model.

A model of counts scans cases. A model of marks scans individuals who each carry a value, as `inputs/marks.py` explains.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from types import ModuleType
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..inputs.marks import MarkColumns, Marks
from ..kernels.layout import TOTAL, WHOLE
from ..options import Search


class Words(NamedTuple):
    """The words that reports use for a model. The defaults suit the models of counts."""

    unit: str = "case"  # what a row counts
    counted: str = "case"  # what a cluster's `cases` count
    high: str = "more cases"  # as in "a cluster with more cases"
    low: str = "fewer cases"
    highs: str = "excesses"  # as in "a scan for excesses"
    lows: str = "deficits"
    one_low: str = "a deficit"  # the label of one low cluster
    shuffled: str = "The cases were dealt out at random"  # how a replicate is made
    has_expected: bool = True  # whether a cluster has expected cases

    @property
    def has_marks(self) -> bool:
        """Whether the model compares individuals by their marks (values, categories or survival), and not counts."""
        return self.unit != "case"

    @property
    def both(self) -> str:
        """The words for a scan in both directions, such as "high or low values"."""
        return f"{self.highs.rpartition(' ')[0]} or {self.lows}"


class Comparison(NamedTuple):
    """A chart of a cluster against all that lies outside it. It has bars if it has `labels`, and otherwise curves."""

    x_title: str
    y_title: str
    x: np.ndarray
    inside: np.ndarray  # in per cent
    outside: np.ndarray
    labels: list[str] | None = None


class Account(NamedTuple):
    """The description of a cluster in one data set.

    Its sentence is the `opening`, then the cluster's place and period, and then the `rest`.
    """

    opening: str
    rest: str
    figures: dict[str, str]
    comparison: Comparison | None = None
    data_set: object = None


class Zone(NamedTuple):
    """The part of one data set that lies inside a cluster."""

    sums: np.ndarray  # the sum in each channel
    individuals: float
    is_low: bool


class Sample(ABC):
    """One data set's individuals under a model of marks. A replicate shuffles the marks and changes nothing else."""

    takes: ClassVar[tuple[str, ...]]  # the options that only this model takes, apart from `value`
    figure_names: ClassVar[tuple[str, ...]]
    headings: ClassVar[dict[str, str]] = {}  # the columns that it adds to the terminal's and the report's tables
    values_are_labels: ClassVar[bool] = False
    has_direction: ClassVar[bool] = True
    plain_noun: ClassVar[str] = "value"  # the word for the marks if their column has no name of its own
    # These three go to the engine. `Marked` in `engine/channels.py` describes them.
    value: np.ndarray
    term: np.ndarray
    totals: np.ndarray

    def __init__(self, marks: Marks, count: np.ndarray, search: Search) -> None:
        """Raises `InputError` if the marks leave nothing to compare."""
        self.marks, self.count, self.everyone = marks, count, int(count.sum())
        self.term = np.zeros(len(count), np.int64)

    @property
    def noun(self) -> str:
        """The word for the marks in sentences and charts."""
        return self.plain_noun if self.marks.name == "value" else self.marks.name

    @property
    @abstractmethod
    def formulas(self) -> ModuleType:
        """The module in `kernels/models` that scores this sample."""

    @classmethod
    @abstractmethod
    def read(cls, columns: MarkColumns) -> Marks: ...

    def warn_of_doubts(self, usual_zone: float, n_cells: int, rows: np.ndarray) -> None:  # noqa: B027 - optional
        """Warns of marks that would mislead the scan.

        A cell is one region in one time step, and `n_cells` counts those that hold anyone. `usual_zone` is the number
        of individuals in the median individual's cell. `rows` are the user's row numbers, from 1.
        """

    def cases_and_expected(self, sums: np.ndarray, individuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the observed and expected cases of zones. The last axis of `sums` is the channel."""
        return individuals, np.full(np.shape(individuals), np.nan)

    @property
    def total(self) -> float:
        """The sample's total of what a cluster's `cases` count: individuals or deaths."""
        return float(self.totals[:, TOTAL].sum())

    @property
    def whole(self) -> float:
        """The size of the whole sample: its individuals, their weight, or their follow-up time."""
        return float(self.totals[0, WHOLE])

    @abstractmethod
    def figures(self, zone: Zone) -> dict[str, Any]:
        """Returns a cluster's figures, with `figure_names` as the keys."""

    @abstractmethod
    def account(self, zone: Zone) -> Account:
        """Describes a cluster. It leaves out the chart, because that takes a pass over every row."""

    @abstractmethod
    def comparison(self, zone: Zone, is_inside: np.ndarray) -> Comparison:
        """Returns a cluster's chart. `is_inside` says for each row whether it lies in the cluster."""


@dataclass(frozen=True)
class Model:
    name: str
    title: str  # as in "Space-time Poisson scan"
    words: Words
    # A model of counts has modules in `kernels/models`: for zones, for one time series, and for an unconditional scan.
    formulas: ModuleType | None = None
    series_formulas: ModuleType | None = None
    unconditional_formulas: ModuleType | None = None
    has_trials: bool = False  # If so, the population counts trials, and cases are drawn without replacement.
    is_by_own_past: bool = False  # If so, a zone is compared with its own other days, and not with other places.
    # A model of marks has a `Sample` class instead, which chooses the formulas.
    sample: type[Sample] | None = None
