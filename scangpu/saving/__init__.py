"""Results on disk: the versioned format, and the tables and map data that go beside it."""
