"""Joins the polygons' features to the regions.

Each link (see `keys.py`) is a possible join. Two unrelated numberings can match by chance, so a join is checked against
the names and coordinates at hand. A *witness* is a link that checks the join. A *stray* is a region whose coordinates
lie away from its feature. *Namesakes* are different places with the same name.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ...tables.cells import folded
from ...tables.polygons import Polygons
from .keys import Keys, Link, keys_of, links_between
from .places import Positions

_REMEDY = "Name the property that holds the regions' ids with id_property (--id-property)"
# If more regions than this share a name on average, the column holds states or classes, and not the regions' names.
_MOST_NAMESAKES = 3


class Match(NamedTuple):
    region: np.ndarray  # each feature's row among the regions, or -1
    rule: str  # such as "GEOID = region_id"


@dataclass
class _Evidence:
    """The links and coordinates by which every possible join is made and checked."""

    properties: dict[Hashable, Keys]
    links: list[Link]
    places: Positions
    ids: np.ndarray

    @cached_property
    def witnesses(self) -> list[Link]:
        """The links that chance does not explain. Those with the most shared keys come first."""
        links = [link for link in self.links if link.is_balanced and not link.may_be_chance]
        return sorted(links, key=lambda link: -len(link.shared))

    def _kept_by_second_link(self, link: Link, features: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Returns a mask of the pairs of feature and region to keep.

        A second link, such as the state, tells namesakes apart. It is used only if it leaves every region a pair.
        """
        kept, n_regions = np.ones(len(rows), bool), len(np.unique(rows))
        for other in self.links:
            if other.property_name == link.property_name or other.column == link.column or other.is_measure:
                continue
            # A district's seat names just one of its towns, and the others still belong to it.
            if len(set(other.feature_keys)) == len(other.feature_keys) and link.is_unique:
                continue
            agrees = kept & other.agrees(features, rows)
            is_a_class = not other.may_be_chance or other.has_same_header or not other.is_unique
            if is_a_class and not other.is_row_number and len(np.unique(rows[agrees])) == n_regions:
                kept = agrees
        return kept

    def namesakes(self, region: np.ndarray) -> dict[int, np.ndarray]:
        """Returns the features of each region that seems to be several places of one name, rather than islands."""
        joined = np.flatnonzero(region >= 0)
        repeated = joined[np.bincount(region[joined])[region[joined]] > 1]
        groups = {row: repeated[at] for row, at in pd.Series(repeated).groupby(region[repeated]).indices.items()}
        scattered = {row: features for row, features in groups.items() if self.places.are_scattered(features)}
        share, covers_more = len(scattered) / max(len(np.unique(region[joined])), 1), len(joined) < len(region)
        if not scattered or not (covers_more or share > 0.5):
            return {}
        if covers_more and share > 0.25 and len(scattered) > 2:
            return groups  # The names plainly recur, so features that lie close together are namesakes too.
        # A state or its code recurs across features; an island's own name, number and area do not.
        classes = [keys for keys in self.properties.values() if len(set(keys)) < len(keys)]
        return {
            row: features
            for row, features in scattered.items()
            if any(2 * len({keys[at] for at in features}) > len(features) for keys in classes)
        }

    def region_by(self, link: Link) -> np.ndarray:
        """Joins by this link. Returns each feature's row among the regions, or -1."""
        features, rows = link.pairs()
        if max(np.bincount(features).max(), np.bincount(rows).max()) > 1:
            kept = self._kept_by_second_link(link, features, rows)
            features, rows = features[kept], rows[kept]
            kept = (np.bincount(features)[features] == 1) | self.places.holds(features, rows)
            features, rows = features[kept], rows[kept]
        region = np.full(len(link.feature_keys), -1)
        region[features] = np.where(np.bincount(features)[features] == 1, rows, -1)
        for row, own in self.namesakes(region).items():
            if (holds := self.places.holds(own, region[own])).any():
                region[own] = np.where(holds, row, -1)
        return region


class _Candidate:
    """One possible join, with the evidence for and against it."""

    def __init__(self, link: Link, evidence: _Evidence) -> None:
        self.link, self.region = link, evidence.region_by(link)
        features = np.flatnonzero(self.region >= 0)
        rows = self.region[features]
        joined = np.unique(rows)
        self.n_joined = len(joined)
        self.n_in_place, self.strays = evidence.places.compare(self.region)
        if not (link.may_be_chance or evidence.places.share_units or evidence.places.are_degrees):
            self.strays = joined[:0]  # x and y need not be positions on a map at all.
        self.witness = next((other for other in evidence.witnesses if self._can_be_checked_by(other)), None)
        self.n_named, self.misnamed = 0, joined[:0]
        if self.witness is not None:
            codes, agreeing = self.witness.codes[1], np.unique(rows[self.witness.agrees(features, rows)])
            self.misnamed = np.setdiff1d(joined[codes[joined] >= 0], agreeing)
            self.n_named = len(np.unique(codes[agreeing]))

    def _can_be_checked_by(self, other: Link) -> bool:
        if self.link.may_be_chance:
            return True
        return not self.link.is_text and other.is_text and 2 * len(other.shared) > self.n_joined

    @property
    def is_in_place(self) -> bool:
        return self.n_in_place > max(1, 2 * len(self.strays))

    @property
    def is_out_of_place(self) -> bool:
        # One stray is a mistyped coordinate, because a wrong numbering moves at least two regions.
        tolerated = max(1, self.n_joined // 10) if self.link.may_be_chance else self.n_joined
        return len(self.strays) > min(tolerated, self.n_in_place)

    @property
    def is_misnamed(self) -> bool:
        if len(self.misnamed) > self.n_named:  # The two sets of names may be unrelated.
            return not (self.is_in_place and not len(self.strays))
        return self.link.may_be_chance and len(self.misnamed) > 0

    @property
    def is_confirmed(self) -> bool:
        if not self.link.may_be_chance or self.is_in_place:
            return True
        if self.witness is None or len(self.misnamed):
            return False
        # A witness with only a few names, such as states, agrees with any numbering that runs state by state.
        return 2 * self.n_named > self.n_joined or (self.witness.is_unique and self.n_named > 1)

    @property
    def merit(self) -> tuple:
        """The key by which joins are ranked. The highest is the best."""
        link = self.link
        is_sound = not (self.is_out_of_place or self.is_misnamed)
        is_serious = (self.is_confirmed and is_sound) or not link.is_measure
        return (
            is_sound,
            is_sound or not link.may_be_chance,
            is_serious,
            self.n_joined,
            -len(self.strays),
            self.is_confirmed,
            not link.may_be_chance,
            link.is_text,
            link.has_same_header,
        )


def _objection(best: _Candidate, ids: np.ndarray) -> str | None:
    if best.witness is not None and best.is_misnamed:
        return (
            f"{best.witness.rule} gives other polygons to {len(best.misnamed):,} region(s): "
            f"{first_few(ids[best.misnamed])}"
        )
    if len(best.strays):
        return (
            f"the coordinates of {len(best.strays):,} region(s) lie away from their polygons: "
            f"{first_few(ids[best.strays])}"
        )
    return None


def _check(best: _Candidate, evidence: _Evidence, is_chosen: bool) -> None:
    """Refuses a join that may be a coincidence, unless the user chose it. Warns of any other doubt."""
    link, matched = best.link, f"The polygons are matched by {best.link.rule}"
    if objection := _objection(best, evidence.ids):
        if link.may_be_chance and not is_chosen and (best.is_misnamed or best.is_out_of_place):
            raise InputError(f"The polygons match by {link.rule}, but {objection}. {_REMEDY}, or add one.")
        warn(f"{matched}, but {objection}. Check those regions, and id_property.")
    elif not (best.is_confirmed or is_chosen):
        doubt = "which could be two unrelated numberings, and no names or coordinates confirm it"
        is_bare_id = folded(link.property_name) == "id"  # Such a property is often just a frame's index.
        if (link.is_row_number or (is_bare_id and best.n_joined < len(evidence.ids))) and not link.has_same_header:
            raise InputError(
                f"The polygons match by {link.rule}, {doubt}. {_REMEDY}; if that is {link.property_name!r}, name it."
            )
        is_deliberate = not (link.is_row_number or link.is_measure or is_bare_id)
        if not (is_deliberate and (evidence.places.are_known or link.has_same_header)):
            warn(f"{matched}, {doubt}. Confirm it with id_property.")


def _check_namesakes(best: _Candidate, evidence: _Evidence, is_chosen: bool) -> None:
    if namesakes := evidence.namesakes(best.region):
        problem = (
            f"The polygons are matched by {best.link.rule}, which gives {len(namesakes):,} region(s) several polygons "
            f"that lie far apart: {first_few(evidence.ids[list(namesakes)])}. If they only share a name, add a column "
            "that tells them apart, such as the state, or keep the study's own polygons."
        )
        if len(namesakes) > 1 and not is_chosen:
            raise InputError(f"{problem} If they belong together, confirm it with id_property.")
        warn(problem)


def match_features(polygons: Polygons, regions: pd.DataFrame) -> Match:
    """Joins by the property and column that match most regions, unless names or coordinates contradict them."""
    properties, chosen = keys_of(polygons.properties), polygons.id_property
    links = links_between(properties, keys_of(regions))
    evidence = _Evidence(properties, links, Positions(polygons, regions), regions["region_id"].to_numpy(object))
    candidates = [
        _Candidate(link, evidence)
        for link in links
        if link.is_exact
        and chosen in (None, link.property_name)
        and (link.is_unique or (link.is_text and _MOST_NAMESAKES * len(link.shared) >= len(regions)))
    ]
    candidates = [one for one in candidates if one.n_joined > (0 if one.link.is_unique else len(regions) / 2)]
    if not candidates:
        names = first_few(polygons.properties if chosen is None else [chosen], 20)
        raise InputError(
            f"No property of the polygons ({names}) matches region_id or another column of the regions. Give polygons "
            "that carry the regions' ids or names."
        )
    candidates.sort(key=lambda one: one.merit, reverse=True)
    best = candidates[0]
    rivals = [one for one in candidates if one.merit == best.merit and not np.array_equal(one.region, best.region)]
    if rivals and not (chosen is not None and best.link.column == "region_id"):
        remedy = "Give id_property." if chosen is None else "Remove the columns that are not meant."
        raise InputError(
            f"The polygons match in several ways: {first_few(one.link.rule for one in [best, *rivals])}. {remedy}"
        )
    _check(best, evidence, chosen is not None)
    _check_namesakes(best, evidence, chosen is not None)
    return Match(best.region, best.link.rule)
