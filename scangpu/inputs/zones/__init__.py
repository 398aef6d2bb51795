"""Reading what zones follow: a network, named groups, a grid of centres, or which regions touch."""
