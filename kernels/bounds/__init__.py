"""The bounds that say, before a layer is scanned, how far each path needs walking."""
