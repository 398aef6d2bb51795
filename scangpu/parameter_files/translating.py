"""Decides which program a parameter file is for, and calls that program's translation."""

from ..errors import InputError
from . import satscan, treescan
from .analysis import Plan
from .settings import Settings


def is_satscans(settings: Settings) -> bool:
    return settings.mentions("AnalysisType") or settings.mentions("CaseFile")


def plan_of(settings: Settings) -> Plan:
    if is_satscans(settings):
        return satscan.translate(settings)
    if settings.mentions("scan-type") or settings.mentions("count-filename"):
        return treescan.translate(settings)
    raise InputError(
        f"{settings.path.name} is not a parameter file of SaTScan or TreeScan: it sets neither AnalysisType "
        "nor scan-type. Save it from a current version of either."
    )
