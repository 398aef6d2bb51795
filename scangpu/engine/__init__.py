"""From checked arrays to exact maxima. No tables here."""
