"""What this package raises."""


class PredictionError(ValueError):
    """A request that the theory cannot meet. The message names the alternative."""
