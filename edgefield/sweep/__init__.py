"""Simulates a scenario over a grid of settings, on this machine's cores or on a Dask cluster."""

from edgefield.sweep.estimate import Estimate
from edgefield.sweep.plan import Plan
from edgefield.sweep.plot import draw_curves
from edgefield.sweep.run import run_sweep

__all__ = ["Estimate", "Plan", "draw_curves", "run_sweep"]
