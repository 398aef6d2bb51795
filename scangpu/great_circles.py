"""Distances on the globe, by way of chords between unit vectors."""

import numpy as np

EARTH_RADIUS_METERS = 6_371_008.8


def unit_vectors(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def squared_chords(centres: np.ndarray, points: np.ndarray) -> np.ndarray:
    # Differences, unlike dot products, keep their precision between close points.
    x, y, z = (centres[:, axis, None] - points[:, axis] for axis in range(3))
    return x * x + y * y + z * z


def arc_lengths(squared: np.ndarray, radius: float) -> np.ndarray:
    return 2 * radius * np.arcsin(np.minimum(np.sqrt(squared) / 2, 1))
