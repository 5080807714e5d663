"""What this package raises."""


class PolicyError(ValueError):
    """A policy, predictor or capacity was named or configured wrongly."""


class BrokenContractError(RuntimeError):
    """A running policy or forecaster did what its contract does not allow."""
