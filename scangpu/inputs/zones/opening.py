"""Checks the options that choose a layout of zones, and gives the regions that layout."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...options import Search, ZoneSources
from ...options.units import stated_unit
from ...typing import Distance, Unit
from ..regions import Regions
from ..zone_layouts import Layout
from .adjacency import read_adjacency
from .centres import read_centres
from .groups import OpenGroups
from .networks import OpenNetwork


def _refuse_conflicting_options(given: ZoneSources, search: Search, radii: list[Distance]) -> None:
    chosen = [name for name in ("network", "zones", "centers") if getattr(given, name) is not None]
    if search.shape != "circle":
        chosen.append(f'shape="{search.shape}"')
    if len(chosen) > 1:
        raise InputError(f"{' and '.join(chosen)} each say how zones are made. Give only one of them.")
    if given.adjacency is not None and search.shape != "flexible":
        raise InputError('adjacency is for flexible zones. Give shape="flexible" too, or leave it out.')
    if search.zone_rule == "treess" and (given.zones is not None or search.shape == "flexible"):
        raise InputError(
            f'zone_rule="treess" is for zones that grow by distance, and not for {chosen[0]}. Leave it out.'
        )
    if given.zones is not None and any(radius != np.inf for radius in radii):
        raise InputError("Named zones have no radius. Leave max_radius and distance_limit out.")


class OpenLayout:
    """A layout that is read before the regions are known, since a network or named zones may be their only list."""

    def __init__(self, given: ZoneSources, search: Search, radii: list[Distance]) -> None:
        """`radii` are the limits on the radius that the user gave."""
        _refuse_conflicting_options(given, search, radii)
        self._given, self._is_flexible = given, search.shape == "flexible"
        self._stated = next(filter(None, map(stated_unit, radii)), None)
        self._network = None if given.network is None else OpenNetwork(given.network)
        self._groups = None if given.zones is None else OpenGroups(given.zones)

    @property
    def ids(self) -> np.ndarray | None:
        """The places that a network or named zones list. It is None for any other layout."""
        opened = self._network or self._groups
        return None if opened is None else opened.ids

    @property
    def needs_points(self) -> bool:
        return self._given.centers is not None or self._is_flexible

    def _layout(self, regions: Regions, bare: Unit) -> Layout | None:
        if self._is_flexible:
            return read_adjacency(self._given.adjacency, regions)
        if regions.neighbours is not None and (self._given.centers is not None or self.ids is not None):
            name = "network" if self._network else "zones" if self._groups else "centers"
            remedy = "Give the regions' coordinates in its place" + ("" if self.ids is None else ", or leave it out")
            raise InputError(f"{name} cannot be used with a distance_matrix of distances. {remedy}.")
        if self._network is not None:
            return self._network.among(regions, self._stated, bare)
        if self._groups is not None:
            return self._groups.among(regions)
        return None if self._given.centers is None else read_centres(self._given.centers, regions)

    def on(self, regions: Regions, bare: Unit) -> Regions:
        """Returns the regions with this layout. `bare` is the unit on the globe of a radius that names none."""
        return replace(regions, layout=self._layout(regions, bare))
