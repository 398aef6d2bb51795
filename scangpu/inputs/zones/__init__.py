"""Reads the layout of the zones: a network, named groups, a grid of centres, or which regions touch."""
