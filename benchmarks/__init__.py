"""Measurements of speed, memory and error. `python -m benchmarks` runs them all."""
