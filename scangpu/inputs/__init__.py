"""Turns the columns of the user's tables into checked trees, regions, periods, counts and distances."""
