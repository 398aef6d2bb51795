"""Each kind of scan as the engine sees it, and the choice of clusters."""
