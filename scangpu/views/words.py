"""Numbers, times and cautions in words, for the terminal, the plots and the page alike."""

import pandas as pd

from ..inputs.names import Names
from ..inputs.over_time.gaps import GAP_WARNING
from ..inputs.over_time.timeline import Time
from ..models.base import Words
from ..options import TimeStep, too_few_replicates
from ..typing import Direction, Id, ZoneKind
from ..wording import amount, counted, in_a_row
from .findings import Finding, Findings


def sought(direction: Direction, words: Words) -> str:
    if words.high == words.low:
        return ""
    return {"high": "", "low": f" for {words.lows}", "both": f" for {words.highs} and {words.lows}"}[direction]


def nothing_found(direction: Direction, words: Words) -> str:
    if words.unit == "case":
        return (
            f"Nowhere are there {dict(high='more', low='fewer', both='more or fewer')[direction]} cases than expected"
        )
    found = {"high": [words.high], "low": [words.low], "both": [words.high, words.low]}[direction]
    return f"No zone or period has {' or '.join(dict.fromkeys(found))} than the rest"


def bias(direction: Direction, words: Words) -> str:
    if words.unit != "case":
        return "The search picks what is most extreme, so a cluster's difference from the rest is overstated."
    way = {"high": "upward", "low": "downward", "both": "upward for an excess, and downward for a deficit"}[direction]
    return f"The search picks what is most extreme, so a cluster's ratios are biased {way}."


def low_remark(is_low: bool, words: Words) -> str:
    """To add to a cluster's heading."""
    return f", {words.one_low}" * bool(is_low)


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
        if findings.words.unit == "case"
        else "Not adjusted for age or anything else, so a cluster may only reflect who the individuals there are."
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
