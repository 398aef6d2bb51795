"""Made-up outbreaks added to real counts, to learn what a method would find."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..engine.memory import check_fits
from ..errors import InputError
from ..inputs.distances import as_neighbourhoods
from ..inputs.distances.forms import position_of
from ..inputs.distances.neighbourhoods import label_bytes, labels
from ..inputs.over_time.counts import load_daily_counts
from ..options import DatedCases, DatedPlaces, DatedRadius, checked_seed, explained, whole_number
from ..options.time import MAX_DAYS
from ..tables import match_ids
from ..typing import DateLike, Distance, DistancesLike, Id, TableLike
from .grids import place, spelled_as
from .periods import resolve_detect_date


class Injection(NamedTuple):
    cases: pd.DataFrame
    injected: pd.DataFrame


def _in_decile(volume: np.ndarray, decile: int) -> np.ndarray:
    """The locations in one decile of those that have cases. Decile 10 is the busiest.

    With fewer than ten such locations, a location spans several deciles.
    """
    ranked = np.argsort(volume, kind="stable")[np.count_nonzero(volume == 0) :]
    if not len(ranked):
        raise InputError("No location in distance_matrix has a case, so there are no deciles. Give target_loc.")
    first = (decile - 1) * len(ranked) // 10
    return ranked[first : max(first + 1, decile * len(ranked) // 10)]


@explained(DatedCases, DatedPlaces, DatedRadius)
def st_injects(
    cases: TableLike,
    distance_matrix: DistancesLike,
    target_loc: Id = None,
    center_decile: int | None = None,
    radius_miles: Distance = 0,
    nr_cases: int | None = None,
    nr_days: int = 1,
    end_date: DateLike | None = None,
    seed: int | None = None,
) -> Injection:
    """Add an outbreak to daily counts. Each case takes a day uniformly, and a location in proportion to its cases.

    Arguments:
        target_loc: the outbreak's centre
        center_decile: without `target_loc`, the decile of locations to draw the centre from; 10 has the most cases
        radius_miles: how far the outbreak reaches, in the distances' unit
        nr_cases: the number of cases to add
        nr_days: the outbreak's length in days
        end_date: the outbreak's last day (default: the data's last)
        seed: fixes the draws (default: drawn and recorded)

    Returns:
        Two tables of location, date and count: all the cases, and the added ones. The second's `attrs` record
        `center` and `seed`.
    """
    nr_cases, nr_days = whole_number("nr_cases", nr_cases, 0), whole_number("nr_days", nr_days, 1, MAX_DAYS)
    daily, seed = load_daily_counts(cases), checked_seed(seed)
    last_day, random = resolve_detect_date(daily, end_date, "end_date"), np.random.default_rng(seed)
    near, (ids, codes) = as_neighbourhoods(distance_matrix, radius_miles, "radius_miles"), daily.locations
    position = match_ids(ids, near.ids, "location")
    volume = place(np.bincount(codes, daily.count), position, len(near.ids))
    near = spelled_as(near, ids, position)
    if target_loc is not None:
        centre = position_of(target_loc, near, "target_loc")
    else:
        decile = whole_number("center_decile (needed without target_loc)", center_decile, 1, 10)
        centre = random.choice(_in_decile(volume, decile))
    members = np.sort(near.index[near.start[centre] : near.start[centre + 1]])
    cells, label = len(members) * nr_days, label_bytes(near.ids)
    check_fits(
        None,
        {
            ("locations and days of the outbreak", "nr_days or radius_miles"): (64 + label) * cells,
            ("rows returned", "nr_cases or the number of rows"): (120 + 3 * label)
            * (len(codes) + min(cells, nr_cases)),
        },
    )
    weight = np.repeat(volume[members] if volume[members].any() else np.ones(len(members)), nr_days)
    added = pd.DataFrame(
        {
            "location": labels(near.ids[members]).repeat(nr_days),
            "date": np.tile(np.arange(last_day - (nr_days - 1), last_day + 1), len(members)),
            "count": random.multinomial(nr_cases, weight / weight.sum()),
        }
    )
    added = added[added["count"] > 0].reset_index(drop=True)
    given = pd.DataFrame({"location": labels(ids)[codes], "date": daily.date, "count": daily.count})
    combined = pd.concat([given, added]).groupby(["location", "date"], as_index=False, sort=False).sum()
    added.attrs.update(center=near.ids[centre], seed=seed)
    return Injection(combined, added)
