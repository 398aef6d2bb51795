"""Reads counts by region and time step, with their calendar, study period, and population or denominator.

`reading.py` is the place to start. The modules whose names end in `_doubts` warn of input that can be used, but may be
a mistake.
"""
