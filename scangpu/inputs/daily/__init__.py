"""Counts by location and day: their periods, and the faults of feeds."""
