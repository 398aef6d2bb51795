"""The engine turns checked arrays into each replicate's exact maximum. It reads no tables of input."""
