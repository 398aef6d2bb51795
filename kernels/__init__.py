"""The kernel bodies, and their CUDA driver. This folder imports nothing else of the project.

A *body* is a plain Python function that compiles for both the CPU and a GPU. A *driver* compiles and runs the bodies.
"""
