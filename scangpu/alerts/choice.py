"""The greedy choice of circles that share no location.

Each entry in a centre's list of neighbours stands for the circle that ends there, and has one score.
"""

import heapq

import numpy as np

from ..inputs.distances import Neighbourhoods

NO_CANDIDATE = -1.0  # A candidate's score is 0 or more.


def comparable(gap: np.ndarray) -> np.ndarray:
    """Rounds the gaps, so that those which differ only by rounding error are ties."""
    return np.round(gap, 10)


def disjoint_circles(near: Neighbourhoods, score: np.ndarray, days: np.ndarray | None = None) -> np.ndarray:
    """Keeps circles by falling `score`, each sharing no location with those before. Returns their last entries.

    Of equal scores the smaller radius wins, then the fewer `days`, then the first centre. The queue holds only each
    centre's best circle, so it stays small however many circles pass. A centre's rank in the queue goes stale when a
    kept circle takes one of its members. So the rank is worked out again when the centre comes first.
    """
    best = np.maximum.reduceat(score, near.start[:-1])
    centres = np.flatnonzero(best != NO_CANDIDATE)
    queue = [(-top, 0.0, 0, centre) for top, centre in zip(best[centres].tolist(), centres.tolist(), strict=True)]
    heapq.heapify(queue)
    taken, stops, kept = np.zeros(len(near.ids), bool), near.start[1:].copy(), []
    while queue:
        centre = heapq.heappop(queue)[-1]
        if taken[centre]:
            continue
        first = near.start[centre]
        blocked = taken[near.index[first : stops[centre]]]
        if blocked[nearest_taken := blocked.argmax()]:
            stops[centre] = first + nearest_taken
        if stops[centre] == first:
            continue
        end = first + score[first : stops[centre]].argmax()
        if score[end] == NO_CANDIDATE:
            continue
        place = -float(score[end]), float(near.distance[end]), 0 if days is None else int(days[end]), centre
        if queue and queue[0] < place:
            heapq.heappush(queue, place)
        else:
            kept.append(end)
            taken[near.index[first : end + 1]] = True
    return np.array(kept, np.int64)
