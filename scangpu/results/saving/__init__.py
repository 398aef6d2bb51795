"""A result's folder and the versioned format in it. Nothing here knows a kind of result."""
