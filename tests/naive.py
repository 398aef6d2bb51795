"""Slow, obvious versions of every statistic. They share nothing with the engine but its null draws."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.special import xlogy

from scangpu.cpu_fallback.drawing import draw_source
from scangpu.engine.sampling import seed_key


def llr(
    c, total, n, whole, model="poisson", min_cases=1, direction="high", min_relative_risk=0, max_relative_risk=np.inf
):
    c = np.asarray(c, float)
    e = total * n / whole
    with np.errstate(all="ignore"):
        if model == "poisson":
            value = xlogy(c, c / e) + xlogy(total - c, np.divide(total - c, total - e))
        else:

            def part(k, m):
                return np.where(m > 0, xlogy(k, np.divide(k, m)) + xlogy(m - k, 1 - np.divide(k, m)), 0)

            value = part(c, n) + part(total - c, whole - n) - part(total, whole)
        risk = (c / e) / ((total - c) / (total - e))
    high = (c > e * (1 + 1e-12)) & (c >= min_cases) & (risk >= min_relative_risk * (1 - 1e-12)) & (direction != "low")
    low = (c < e * (1 - 1e-12)) & (risk <= max_relative_risk * (1 + 1e-12)) & (direction != "high")
    return np.where(high | low, value, 0.0)


def zones(distances, population, cap, radius=None, rule="circle", centres=None):
    """Every zone, as (centre, sorted regions)."""
    found = []
    for centre in centres or range(len(distances)):
        distance = distances[centre]
        if population[centre] > cap and rule == "circle":
            continue
        reachable = [r for r in np.argsort(distance, kind="stable") if radius is None or distance[r] <= radius]
        if rule == "treess":
            held = []
            for region in reachable:
                if population[[*held, region]].sum() <= cap:
                    held.append(region)
                    found.append((centre, tuple(sorted(held))))
        else:
            circles = {tuple(np.flatnonzero(distance <= distance[r] * (1 + 1e-9))) for r in reachable}
            found += [(centre, circle) for circle in circles if population[list(circle)].sum() <= cap]
    return found


def planar(points):
    return np.linalg.norm(points[:, None] - points, axis=2)


def elliptical(points, ratio, angle):
    """The short semi-axis of the ellipse around each point that passes through each other."""
    long_axis = np.array([np.sin(np.radians(angle)), np.cos(np.radians(angle))])
    offsets = points[None] - points[:, None]
    return np.hypot(offsets @ long_axis / ratio, offsets @ [long_axis[1], -long_axis[0]])


def hierarchy(tree):
    """Each node's descendants, itself included, and its depth. Parents have lower ids than their children."""
    under, depth = {node: {node} for node in tree.node_id}, dict.fromkeys(tree.node_id, 0)
    edges = sorted((int(parent), child) for child, parent in tree.dropna().itertuples(index=False))
    for parent, child in edges:
        depth[child] = max(depth[child], depth[parent] + 1)
    for parent, child in reversed(edges):
        under[parent] |= under[child]
    return under, depth


def random_tree(rng, n_nodes, several_parents):
    rows = [(0, None)]
    for node in range(1, n_nodes):
        parents = set(rng.integers(0, node, 1 + (several_parents and rng.random() < 0.4)).tolist())
        rows += [(node, parent) for parent in parents] if rng.random() < 0.9 else [(node, None)]
    return pd.DataFrame(rows, columns=["node_id", "parent_id"])


def problem(seed, scale, n_regions=14, n_nodes=12):
    """Random data with hard cases.

    Distances and populations tie, some regions share a point, one region is empty, and inner nodes have cases.
    """
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 2 + int(n_regions**0.5), (n_regions, 2)).astype(float)
    population = rng.choice([1, 1, 2, 5], n_regions) * (40 + scale * n_nodes // 2)
    population[0] = 0
    own = (scale * rng.random(n_nodes) ** 3 * (rng.random(n_nodes) < 0.8)).astype(int)
    own[-1] = scale
    risk = population * rng.choice([1, 1, 1 + 8 / scale**0.5], (n_nodes, n_regions))
    counts = rng.multinomial(own, risk / risk.sum(axis=1, keepdims=True))
    node, region = np.nonzero(counts)
    regions = {"region_id": range(n_regions), "population": population, "x": points[:, 0], "y": points[:, 1]}
    return SimpleNamespace(
        counts=counts,
        points=points,
        population=population.astype(float),
        data=pd.DataFrame({"region_id": region, "node_id": node, "cases": counts[node, region]}),
        regions=pd.DataFrame(regions),
        tree=random_tree(rng, n_nodes, several_parents=seed % 2),
    )


def stratified_problem(seed, scale, n_regions=14, n_nodes=12, n_strata=3):
    """Each node has its own profile over the strata, some of which are absent from some regions."""
    rng, plain = np.random.default_rng(seed), problem(seed, scale, n_regions, n_nodes)
    population = rng.choice([0, 1, 2, 9], (n_strata, n_regions)) * plain.population
    population[:, 1] += 50
    own = rng.multinomial(plain.counts.sum(axis=1), rng.dirichlet([0.4] * n_strata, n_nodes))
    risk = population * rng.choice([1, 1, 1 + 8 / scale**0.5], (n_nodes, 1, n_regions))
    counts = rng.multinomial(own, risk / risk.sum(axis=2, keepdims=True))
    node, age, region = np.nonzero(counts)
    regions = pd.concat([plain.regions.assign(age=age, population=row) for age, row in enumerate(population)])
    data = pd.DataFrame({"region_id": region, "node_id": node, "age": age, "cases": counts[node, age, region]})
    return SimpleNamespace(
        **vars(plain) | {"counts": counts, "population": population, "data": data, "regions": regions}
    )


def engine_draws(result, sources):
    """The engine's draws as `{source: [steps ago, region, replicate]}`. `sources` names those with cases, in order."""
    simulation, key = result.study.simulation(), seed_key(result.seed)
    n_planes = simulation.timing.n_planes if simulation.timing else 1
    return {
        source: draw_source(simulation.sampler, index, simulation.n_regions, key, np.arange(result.nsim), n_planes)
        for index, source in enumerate(sources)
    }


def in_order(pairs, depth):
    """Sorts pairs of (llr, node, centre, regions, ...) as the scans rank them."""
    return sorted(pairs, key=lambda p: (-round(p[0], 7), -depth[p[1]], len(p[3]), p[1], p[3], p[2], p[4:]))


def pvalue(score, simulated):
    return (1 + (simulated >= score - 1e-9 * score).sum()) / (1 + len(simulated))


def distinct(pairs, under, clash, simulated, alpha):
    kept = []
    for pair in pairs:
        related = [other for other in kept if pair[1] in under[other[1]] or other[1] in under[pair[1]]]
        if pvalue(pair[0], simulated) < alpha and not any(clash(pair, other) for other in related):
            kept.append(pair)
    return kept


def share_a_region(one, other):
    return bool(set(one[3]) & set(other[3]))


def same_centre_or_regions(one, other):
    return one[2] == other[2] or one[3] == other[3]


def holds_a_centre(one, other):
    return one[2] in other[3] or other[2] in one[3]
