"""The names of the columns that scangpu reads, and a check that each entry of the `columns` option had an effect."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from difflib import get_close_matches

from ..errors import first_few, warn

COLUMN_NAMES = (
    *("region_id", "node_id", "parent_id", "cases", "population", "x", "y", "latitude", "longitude", "name"),
    *(
        "location",
        "date",
        "count",
        "denominator",
        "year",
        "quarter",
        "month",
        "week",
        "origin",
        "destination",
        "distance",
    ),
    *("observed", "spl_thresh"),
)
SHORT_FORMS = {"longitude": ["lon", "long", "lng"], "latitude": ["lat"]}
# Twins are two names for the same column. A table may use either, so that one file serves every scan.
TWINS = {"count": "cases", "cases": "count", "location": "region_id", "region_id": "location"}
_NEEDS = {
    "node_id": "Give a tree too, with tree= or --tree.",
    "population": "For the Poisson scan over time, also give population='population' or --population population.",
    "denominator": "For the Poisson scan over time, also give denominator='denominator' or --denominator denominator.",
}


@dataclass
class NamesInUse:
    """A record of how the `columns` option was used by the tables that were read while it was in force."""

    given: dict[str, list[str]]  # the user's names for each of scangpu's names
    sought: set[str] = field(default_factory=set)  # the names that tables were asked for
    read: set[str] = field(default_factory=set)  # the names whose columns were then read
    present: dict[str, None] = field(default_factory=dict)  # the tables' columns, in order
    found: set[str] = field(default_factory=set)  # the user's names that some table has
    warned: set[str] = field(default_factory=set)
    has_scanned: bool = False
    # A command's names are all for one call. A block in Python may have names for tables that it never reads.
    is_for_one_call: bool = False

    def _is_misspelled(self, ours: str) -> bool:
        return ours not in COLUMN_NAMES and ours not in self.sought

    def _respelling(self, ours: str) -> str:
        if swapped := [theirs for theirs in self.given[ours] if theirs in COLUMN_NAMES]:
            return f"scangpu's name comes first: {swapped[0]}={ours}."
        return _advice([ours], dict.fromkeys([*COLUMN_NAMES, *sorted(self.sought)]))

    def _meant_for_this_scan(self) -> set[str]:
        return self.given.keys() - {"name"} if self.is_for_one_call else set(_NEEDS)

    def problems(self, is_over: bool) -> Iterator[tuple[str, str]]:
        """Yields each name that had no effect, with a message.

        `is_over` says that the `reading_options` block has ended. Until then, an unused name may be for a later call.
        """
        for ours, names in self.given.items():
            pair = f"--columns {ours}={'/'.join(names)} has no effect"
            if self._is_misspelled(ours):
                yield ours, f"{pair}: no column {ours!r} is looked for. {self._respelling(ours)}"
            elif self.found.isdisjoint(names) and (is_over or ours in self.sought):
                advice = _advice(names, self.present)
                yield ours, f"{pair}: no table that was read has the column {first_few(names)}. {advice}"
            elif is_over and self.has_scanned and ours in self._meant_for_this_scan() - self.read:
                yield ours, f"{pair}: the scan does not use a column {ours!r}. {_NEEDS.get(ours, 'Leave it out.')}"

    def causes_of_missing(self, name: str) -> list[str]:
        return [problem for ours, problem in self.problems(is_over=False) if ours == name or self._is_misspelled(ours)]


_in_use: ContextVar[NamesInUse | None] = ContextVar("names_in_use", default=None)


def _advice(unknown: list[str], valid: Collection[str]) -> str:
    by_lower_case = {name.lower(): name for name in valid}
    close = [match for name in unknown for match in get_close_matches(name.lower(), by_lower_case, 1)]
    return f"Did you mean {by_lower_case[close[0]]!r}?" if close else f"Choose from {first_few(valid, 20)}."


def names_in_use() -> NamesInUse:
    return _in_use.get() or NamesInUse({})


def warn_of_idle_column_names() -> None:
    """Warns of the names that have had no effect. A scan calls this as it ends, so that its result has the warnings."""
    if (names := names_in_use()).sought:
        names.has_scanned = True
        for ours, problem in names.problems(is_over=False):
            names.warned.add(ours)
            warn(problem)


@contextmanager
def watching_column_names(given: dict[str, list[str]]) -> Iterator[None]:
    """Records how the names are used. At the end it warns of those with no effect, unless a scan has done so."""
    token = _in_use.set(names := NamesInUse(given))
    try:
        yield
    finally:
        _in_use.reset(token)
    for ours, problem in names.problems(is_over=True) if names.sought else ():
        if ours not in names.warned:
            warn(problem)
