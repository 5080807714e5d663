"""The state transition field: predictions, the simulator and the verdict."""

from edgefield_stf.errors import PredictionError

__all__ = ["PredictionError"]
