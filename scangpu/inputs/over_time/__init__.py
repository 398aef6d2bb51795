"""Counts by region and time step: their calendar, their period, what they are expected by, and the faults of feeds."""
