"""Every kind of study, by the name that a saved result gives it."""

from .cuts import CutStudy
from .cylinders import SpaceTimeStudy
from .study import Study
from .temporal import TemporalStudy
from .zoned import CircularStudy, TreeSpatialStudy

STUDIES: dict[str, type[Study]] = {
    study.kind: study for study in (TreeSpatialStudy, CircularStudy, CutStudy, SpaceTimeStudy, TemporalStudy)
}
