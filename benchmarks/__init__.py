"""Benchmarks of speed and memory, on the reference data that SCANGPU_REFERENCE_DATA names."""
