"""Every kind of study, by the name that a saved result gives it."""

from .cuts import CutStudy
from .cylinders import SpaceTimeStudy
from .spatial_channels import SpatialChannels
from .study import Study
from .temporal import TemporalStudy
from .timed_channels import SpaceTimeChannels, TemporalChannels
from .zoned import CircularStudy, TreeSpatialStudy

STUDIES: dict[str, type[Study]] = {
    study.stored_as or study.kind: study
    for study in (
        TreeSpatialStudy,
        CircularStudy,
        CutStudy,
        SpaceTimeStudy,
        TemporalStudy,
        SpatialChannels,
        SpaceTimeChannels,
        TemporalChannels,
    )
}
