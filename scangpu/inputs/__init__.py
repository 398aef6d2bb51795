"""Columns to checked trees, regions, periods, counts and distances."""
