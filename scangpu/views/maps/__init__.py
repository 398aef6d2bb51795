"""Regions laid out on a plane, for both the plots and the pages."""
