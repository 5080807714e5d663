"""Measurements of speed, memory and error. `python -m benchmarks` runs all but the longest."""
