"""What the engine, the results and saving ask of any kind of scan.

A *study* is a scan's checked input. It builds the simulation for the engine, and finds the observed data's clusters.
"""

from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..engine.hashes import digest
from ..engine.memory import Allowance
from ..engine.stopping import StoppingRule
from ..inputs.over_time.timeline import Timeline
from ..inputs.regions import Regions
from ..inputs.source_rows import SourceRows
from ..inputs.tree import Tree
from ..kernels.schedule import AnySimulation
from ..models import MODELS
from ..models.base import Account, Model
from ..options import Search, options_of
from ..record import Stored
from ..typing import Id, Removal, SpatialOverlap, ZoneKind
from .clusters import Cluster, cluster_table
from .pvalues import UNTESTED, Simulated

# Every fingerprint holds these options. It holds the others only where they differ from their defaults.
_FIRST_OPTIONS = "model", "max_pop_pct", "max_radius", "zone_rule", "min_cases"


class Choice(NamedTuple):
    """The rules by which a cluster gives way to a stronger one of a related node."""

    overlap: SpatialOverlap
    by_period: bool = False  # Two clusters clash only if their periods overlap too.
    max_pop_pct: float | None = None  # Larger zones are not listed.
    from_centres: bool = False  # As in SaTScan, only each centre's best zone is a candidate.
    max_radius: float | None = None  # Wider zones are not listed.


class Study(Protocol):
    """A scan's checked input. Each study inherits from this protocol, to get its default methods."""

    kind: ClassVar[str]  # the result's `scan_type`. Saved results and checkpoints hold it, so it must not change
    stored_as: ClassVar[str | None] = None  # the name in saved results, where several studies share a `kind`
    cluster_type: ClassVar[type[Cluster]] = Cluster

    has_population: bool = True  # False where the cases stand in for a population
    has_denominator: bool = False  # True where the population is each step's tests, visits or expected cases
    tree: Tree
    search: Search
    allowance: Allowance
    max_threads: int  # the most threads that fit in the memory allowance
    population: np.ndarray
    total_cases: int
    can_have_excess: bool  # False where every score is 0, and nothing need be simulated
    source: SourceRows | None = None  # None in a loaded result, and where the input was not a table

    @property
    def title(self) -> str: ...

    @property
    def model(self) -> Model:
        return MODELS[self.search.model]

    @property
    def figure_names(self) -> tuple[str, ...]:
        """The names of the extra figures that this study's clusters carry."""
        return ()

    def table_of(self, clusters: list[Cluster]) -> pd.DataFrame:
        return cluster_table(clusters, self.cluster_type, self.figure_names)

    @property
    def default_overlap(self) -> SpatialOverlap:
        return "any"

    @property
    def zone_kind(self) -> ZoneKind | None:
        return None

    @property
    def regions(self) -> Regions | None:
        return None

    @property
    def timeline(self) -> Timeline | None:
        return None

    @property
    def strata_labels(self) -> pd.DataFrame | None:
        """A table with a row for each stratum and a column for each variable; None without strata."""
        return None

    @property
    def has_rates(self) -> bool:
        """Whether the population counts people or trials, rather than expected cases or equal weights."""
        adds_up_to_the_cases = np.isclose(self.population.sum(), self.total_cases, rtol=1e-3)
        is_expected = self.search.model == "poisson" and (adds_up_to_the_cases or not self.search.conditional)
        return self.has_population and not is_expected and bool(self.population.max() > 1)

    @property
    def radius_unit(self) -> str | None:
        return self.regions.distance_unit if self.regions else None

    @property
    def adjustments(self) -> list[str]:
        """What the scan adjusts for, in words."""
        return [] if self.strata_labels is None else list(map(str, self.strata_labels.columns))

    def simulation(self) -> AnySimulation:
        """The null hypothesis, in the form that the engine runs."""

    def best(self, count: int, simulated: Simulated) -> list[Cluster]:
        """The `count` best clusters, however they overlap."""

    def distinct(self, floor: float, choice: Choice, most: int | None, simulated: Simulated) -> list[Cluster]:
        """Up to `most` clusters, best first, chosen greedily among all that score above `floor`."""

    def all_cuts(self, simulated: Simulated) -> pd.DataFrame | None:
        """A table of the tree's nodes as clusters; None if the scan has no such table."""
        return None

    def cases_by_node(self, cluster: Cluster | None = None) -> np.ndarray:
        """The cases that are coded to each node itself: all of them, or those in a cluster's regions and days."""

    def by_region(self, cluster: Cluster) -> np.ndarray:
        """A cluster's cases and expected cases, in a row for each of its regions."""
        return np.empty((0, 2))

    def anchor_of(self, cluster: Cluster) -> Id:
        """The region at a cluster's centre, or else the region nearest to that centre."""
        return cluster.center

    def edges_of(self, cluster: Cluster) -> list[tuple[Id, Id]]:
        """The pairs of regions that a map joins by lines, for a cluster on a network."""
        return []

    def accounts_of(self, cluster: Cluster, with_charts: bool) -> list[Account]:
        """A cluster of marks or of several data sets in words, with one account for each data set that adds to it."""
        return []

    def daily_counts(self, cluster: Cluster) -> pd.DataFrame | None:
        """A cluster's `date`, `observed` and `expected`, if the study has a timeline."""
        return None

    def defining_arrays(self) -> list[ArrayLike]:
        """The data, in a form that does not depend on the order of the user's rows."""

    def stored(self) -> Stored:
        """What `restored` needs beside its other arguments. Users' saved results depend on every key."""

    @classmethod
    def restored(cls, saved: Stored, tree: Tree, search: Search, allowance: Allowance) -> Self: ...


class RepeatableStudy(Study, Protocol):
    """A study that the iterative scan can run."""

    def without(self, cluster: Cluster, remove: Removal) -> Self | None:
        """The study that is left when a cluster is removed; None if nothing is left to scan."""


def stopping_rule(study: Study, count: int | None) -> StoppingRule | None:
    """The rule that stops once `count` replicates reach the top score. With no cluster, that score is 0."""
    if count is None:
        return None
    strongest = study.best(1, UNTESTED) if study.can_have_excess else []
    return StoppingRule(count, strongest[0].statistic if strongest else 0.0)


def fingerprint(study: Study) -> str:
    """A hash of the data and options that define the replicates. Checkpoints hold it, so it must not change."""
    search = study.search
    settings: list = [study.kind, *(getattr(search, name) for name in _FIRST_OPTIONS)]
    later = [name for name in options_of(Search) if name not in _FIRST_OPTIONS and name != "self_control"]
    settings += [[name, getattr(search, name)] for name in later if getattr(search, name) != getattr(Search, name)]
    if not study.tree.is_tested.all():
        settings.append(np.flatnonzero(~study.tree.is_tested).tolist())
    return digest([*settings, study.tree.edges], study.defining_arrays())


def input_hash(study: Study) -> str:
    """A hash of a study's data, ids included."""
    ids = [list(map(str, names)) for names in (study.tree.ids, study.regions.ids if study.regions else ())]
    return digest([*ids, study.tree.edges], study.defining_arrays())
