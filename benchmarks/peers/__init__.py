"""Compares scangpu with each peer that is already installed, on the same input. Nothing here builds a peer."""
