"""The options for marks and for data sets, checked against the scan's model."""

from collections.abc import Mapping
from typing import NamedTuple

from ..errors import InputError
from ..inputs.marks import MarkColumns, Marks
from ..models import MODELS
from ..models.base import Sample
from ..options import Branches, Marking, Search, SeveralSets
from ..tables import Table

# These options shape the expected cases. A model of marks only shuffles the marks, so it cannot use them.
_OF_COUNTS = "population", "denominator", "trend", "known_risks", "adjust_for_places", "day_of_week", "dispersion"


def _is_given(value: object) -> bool:
    return value is not None and value is not False


class Asked(NamedTuple):
    """The marks and the data sets that a scan is asked to use."""

    sample: type[Sample] | None  # None under a model of counts
    marking: Marking
    data_set: str | None

    @classmethod
    def of(cls, options: Mapping[str, object], search: Search) -> "Asked":
        model, marking, data_set = MODELS[search.model], Marking.of(options), SeveralSets.of(options).data_set
        sample, name = model.sample, f'model="{search.model}"'
        takes = ("value", *sample.takes) if sample else ()
        if idle := [option for option, value in vars(marking).items() if _is_given(value) and option not in takes]:
            suited = [one.name for one in MODELS.values() if one.sample and idle[0] in ("value", *one.sample.takes)]
            raise InputError(
                f"{idle[0]} is for the {' or '.join(suited)} model, and not for {name}. Change one of them."
            )
        if data_set is None and search.combine != Search.combine:
            raise InputError("combine is for several data sets. Name their column with data_set, or leave it out.")
        asked = cls(sample, marking, data_set)
        if asked.has_channels and Branches.of(options).has_tree:
            raise InputError(f"{name if sample else 'data_set'} cannot be used with a tree. Leave one of them out.")
        if data_set is not None and search.shape == "flexible":
            raise InputError('data_set cannot be used with shape="flexible". Scan circles, ellipses or a network.')
        if sample is None:
            return asked
        limits = () if model.words.has_expected else ("min_relative_risk", "max_relative_risk")
        if idle := [option for option in (*_OF_COUNTS, *limits) if _is_given(options.get(option))]:
            raise InputError(
                f"{', '.join(idle)} cannot be used with {name}, which compares individuals with each other. Leave it "
                "out."
            )
        if sample.values_are_labels and (search.combine == "adjustment" or options.get("strata") is not None):
            raise InputError(
                f'{name} cannot adjust for strata or data sets. Give data_set with combine="multivariate".'
            )
        if options.get("strata") is not None:
            raise InputError(
                f'{name} takes no strata. To adjust for a column, give it as data_set with combine="adjustment".'
            )
        if search.direction == "low" and not sample.has_direction:
            raise InputError(
                f'{name} seeks any difference, so it has no direction. Leave direction out, or use model="ordinal".'
            )
        return asked

    @property
    def has_channels(self) -> bool:
        return self.sample is not None or self.data_set is not None

    @property
    def labels(self) -> list[str]:
        """The columns of labels that tell apart rows of the same place and time. A label may mark a row of totals."""
        value = self.marking.value if self.sample and self.sample.values_are_labels else ()
        return [name for name in (self.data_set, "value" if value is None else value) if isinstance(name, str)]

    def marks_in(self, table: Table | None, n_rows: int) -> Marks | None:
        return None if self.sample is None else self.sample.read(MarkColumns(table, self.marking, n_rows))
