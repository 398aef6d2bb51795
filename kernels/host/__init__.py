"""Bodies that always run on the host: they make zones and tables, and score the observed data."""
