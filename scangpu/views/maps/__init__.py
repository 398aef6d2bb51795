"""Regions laid out on a plane, for the plots and the page alike."""
