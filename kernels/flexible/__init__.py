"""Flexible zones: the connected sets among the regions that are nearest to each centre."""
