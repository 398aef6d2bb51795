"""Names, times and cautions in words, which the terminal, the plots and the report share."""

import pandas as pd

from ..inputs.names import Names
from ..inputs.over_time.gaps import GAP_WARNING
from ..inputs.over_time.timeline import Time
from ..models.base import Words
from ..options import TimeStep, too_few_replicates
from ..typing import Direction, Id, ZoneKind
from ..wording import amount, counted, in_a_row
from .findings import Finding, Findings

_ZONE_NAMES = {"network": "along the network", "flexible": "flexible zone", "lists": "listed neighbours"}


def _sought(direction: Direction, findings: Findings) -> str:
    """The words that follow a scan's title, such as " for deficits". The usual scan for excesses has none."""
    words = findings.words
    if words.high == words.low:
        return ""
    if findings.words.has_marks:  # A reader cannot assume which end of the marks was sought.
        return f" for {dict(high=words.highs, low=words.lows, both=words.both)[direction]}"
    return {"high": "", "low": f" for {words.lows}", "both": f" for {words.highs} and {words.lows}"}[direction]


def scan_name(findings: Findings) -> str:
    """The scan's title with what it seeks. A model of marks is added, unless the title already names it."""
    test = findings.test
    assert test is not None
    is_unnamed = findings.words.has_marks and test.model not in findings.title
    return f"{findings.title}{_sought(test.direction, findings)}" + f", {test.model} model" * is_unnamed


def nothing_found(direction: Direction, findings: Findings) -> str:
    words, has_places = findings.words, findings.regions is not None
    candidate = "zone" if has_places else "period" if findings.step else "branch"
    if not findings.words.has_marks:
        cases = f"{dict(high='more', low='fewer', both='more or fewer')[direction]} cases than expected"
        return f"Nowhere are there {cases}" if has_places else f"No {candidate} has {cases}"
    found = {"high": [words.high], "low": [words.low], "both": [words.high, words.low]}[direction]
    return f"No {candidate} has {' or '.join(dict.fromkeys(found))} than the rest"


def bias(direction: Direction, findings: Findings) -> str:
    """The sentence which warns that a scan overstates its clusters."""
    if findings.words.has_marks:
        return "The scan picks the most extreme result, so it overstates how much a cluster differs from the rest."
    way = {"high": "upward", "low": "downward", "both": "upward for an excess, and downward for a deficit"}[direction]
    return f"The scan picks the most extreme result, so a cluster's ratios are biased {way}."


def low_remark(is_low: bool, words: Words) -> str:
    """The words that end the heading of a low cluster, such as ", a deficit". A high cluster has none."""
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
    """The recurrence interval and its meaning. If no replicate was as strong, the interval is only a lower bound."""
    interval = duration(days, step)
    if is_at_floor:
        return f"at least {interval}: chance gives one as strong once in {interval}, or less often"
    return f"{interval}: chance gives one as strong about once in {interval}"


def course(cluster: Finding, findings: Findings) -> list[str]:
    """Sentences which warn that the change may reach beyond the cluster's period, or may already be over."""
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
    if cluster.is_elongated:
        return "Short semi-axis"
    return {"network": "Network distance", "flexible": "Farthest region"}.get(cluster.zone_kind, "Radius")


def excess_name(cluster: Finding, words: Words) -> str:
    return f"{'Deficit of' if cluster.excess_cases < 0 else 'Excess'} {words.counted}s"


def rate_basis(cluster: Finding, findings: Findings) -> str:
    """What a rate is measured against, such as "per 100,000 in 7 days". A rate is never turned into a yearly one."""
    per = "per 100,000" + " of the denominator" * findings.has_denominator
    if (first := cluster.start_date) is None or (last := cluster.end_date) is None:
        return f"{per} of the given population, in the whole study period"
    if isinstance(first, int):
        return f"{per} in {counted(last - first + 1, 'time unit')}"
    return f"{per} in {counted((last - first).days + 1, 'day')}"


def zone_title(centre: Id, n_regions: int, kind: ZoneKind, names: Names) -> str:
    """A zone's title, such as "around Athens". A named zone or a single region is called by its name alone."""
    if kind == "centers":
        return f"around the centre \u201c{centre}\u201d"
    if kind in _ZONE_NAMES and n_regions > 1:
        return f"{_ZONE_NAMES[kind]} around {names.centre(centre)}"
    return "around " * (n_regions > 1 and kind != "named") + names.centre(centre)


def clipped(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 3].rstrip() + "..."


def _unadjusted(findings: Findings) -> str:
    """Says what else may have made a cluster, in a scan that is adjusted for nothing."""
    if findings.words.has_marks:
        return (
            "Not adjusted for age or anything else. A cluster may only reflect a difference in who its individuals are."
        )
    if findings.regions is None and findings.step is not None:
        return (
            "Not adjusted for a trend, the season or anything else. A cluster may only reflect a usual change over "
            "time."
        )
    return (
        "Not adjusted for age or anything else. Unless the population was given as expected cases, a cluster may only "
        "reflect who is at risk."
    )


def adjustment(findings: Findings) -> str:
    adjusted = findings.adjustments
    said = f"Adjusted only for {in_a_row(adjusted)}." if adjusted else _unadjusted(findings)
    if findings.dispersion is not None:
        said += " The scores are corrected for overdispersion, so the p-values are approximate, and not exact."
    if findings.test and findings.test.nulls[0].is_gumbel:
        said += " Where a Gumbel distribution fits the replicates, the p-values come from it, and are not exact."
    return said


def dispersion_of(cluster: Finding) -> float:
    """The factor that the cluster's score was divided by. For an ellipse it is 1, since the penalty hides it."""
    return 1.0 if cluster.is_elongated else cluster.llr / cluster.statistic


def cautions(findings: Findings) -> list[str]:
    """What a reader must know of the input and the test. Gaps in the feed come first, then cases left out."""
    test = findings.test
    said = sorted(
        findings.provenance.warnings,
        key=lambda text: (not text.startswith(GAP_WARNING), "left out" not in text, "case(s)" not in text),
    )
    too_few = test and test.nsim and too_few_replicates(test.nsim, test.alpha, test.n_iterations or 1)
    return [*said, too_few] if too_few and too_few not in said else said
