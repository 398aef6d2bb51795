"""Kernel bodies, and their CUDA driver. Imports nothing else of the project."""
