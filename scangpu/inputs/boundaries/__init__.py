"""Polygons joined to regions, and where each region lies."""
