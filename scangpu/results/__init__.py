"""What scans and alerts return. Each result makes its own `Findings`, and says what must be saved."""
