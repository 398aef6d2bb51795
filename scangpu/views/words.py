"""Numbers, times and cautions in words, for the terminal, the plots and the page alike."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..inputs.names import Names
from ..inputs.over_time.gaps import GAP_WARNING
from ..inputs.over_time.timeline import Time
from ..options import TimeStep, too_few_replicates
from ..typing import Direction, Id, ZoneKind
from .findings import Finding, Findings

_SOUGHT: dict[Direction, str] = {"high": "more", "low": "fewer", "both": "more or fewer"}


def sought(direction: Direction) -> str:
    return {"high": "", "low": " for deficits", "both": " for excesses and deficits"}[direction]


def nothing_found(direction: Direction) -> str:
    return f"Nowhere are there {_SOUGHT[direction]} cases than expected"


def bias(direction: Direction) -> str:
    way = {"high": "upward", "low": "downward", "both": "upward for an excess, and downward for a deficit"}[direction]
    return f"The search picks what is most extreme, so a cluster's ratios are biased {way}."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def in_a_row(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])}{' and ' * (len(words) > 1)}{words[-1]}"


def when(time: Time) -> str:
    return f"{time:%Y-%m-%d}" if isinstance(time, pd.Timestamp) else str(time)


def steps(number: int, step: TimeStep) -> str:
    count, unit = step.in_words
    return counted(number, unit) if count == 1 else f"{counted(number, 'step')} of {step}"


def duration(days: float, step: TimeStep) -> str:
    count, unit = step.in_words
    return counted(round(days / step.days * count), unit)


def recurrence(days: float, step: TimeStep, is_at_floor: bool) -> str:
    """The interval, with what it means. At the p-value's floor it is only a bound."""
    interval = duration(days, step)
    if is_at_floor:
        return f"at least {interval}: chance gives one as strong once in {interval}, or less often"
    return f"{interval}: chance gives one as strong about once in {interval}"


def course(cluster: Finding, findings: Findings) -> list[str]:
    """Sentences on what a cluster's period does not show."""
    if (step := findings.step) is None or findings.is_chance(cluster):
        return []
    said = []
    change, way = ("fall", "lowered") if cluster.is_deficit else ("rise", "raised")
    if cluster.fills_window:
        longer = "be older" if cluster.recurrence_interval is not None else "start earlier or end later"
        said.append(f"The period fills the longest window that was searched, so the {change} may {longer}.")
    if cluster.quiet_steps:
        last = f"{step.noun} is" if cluster.quiet_steps == 1 else f"{steps(cluster.quiet_steps, step)} are"
        said.append(f"The last {last} not {way}, so the {change} may be over.")
    return said


def amount(number: float) -> str:
    """With no more digits than a reader needs."""
    if not np.isfinite(number):
        return "" if np.isnan(number) else "infinite"
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.1f}" if abs(number) >= 1 else f"{number:.2g}"


def ratio(number: float) -> str:
    return f"{number:.2f}" if 0.1 <= number < 2 else amount(number)


def length(radius: float, unit: str | None) -> str:
    return f"{amount(radius)} {unit or 'units'}"


def radius_name(cluster: Finding) -> str:
    if (cluster.axis_ratio or 1) > 1:
        return "Short semi-axis"
    return {"network": "Longest way", "flexible": "Farthest region"}.get(cluster.zone_kind, "Radius")


def zone_title(centre: Id, n_regions: int, kind: ZoneKind, names: Names) -> str:
    """Such as "around Athens". A named zone, and a region alone, need no more than their name."""
    if kind == "centers":
        return f"around the centre {centre}"
    return "around " * (n_regions > 1 and kind != "named") + names.centre(centre)


def clipped(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 3].rstrip() + "..."


def adjustment(findings: Findings) -> str:
    said = (
        f"Adjusted only for {in_a_row(findings.adjustments)}."
        if findings.adjustments
        else "Not adjusted for age or anything else. Unless the population was given as expected cases, a cluster may "
        "only reflect who is at risk there."
    )
    if findings.dispersion is not None:
        said += " The scores are corrected for overdispersion, so the p-values are approximate, and not exact."
    if findings.test and findings.test.nulls[0].is_gumbel:
        said += " P-values come from a Gumbel fit where the replicates bear it out, and those are not exact."
    return said


def dispersion_of(cluster: Finding) -> float:
    """What its score was divided by. An ellipse's penalty is in the same ratio, so that gives 1."""
    return cluster.llr / cluster.statistic if (cluster.axis_ratio or 1) == 1 else 1.0


def cautions(findings: Findings) -> list[str]:
    """What a reader must know of the input and the test. Gaps in the feed come first, then cases left out."""
    test = findings.test
    said = sorted(
        findings.provenance.warnings,
        key=lambda text: (not text.startswith(GAP_WARNING), "left out" not in text, "case(s)" not in text),
    )
    too_few = test and test.nsim and too_few_replicates(test.nsim, test.alpha, test.n_iterations or 1)
    return [*said, too_few] if too_few and too_few not in said else said
