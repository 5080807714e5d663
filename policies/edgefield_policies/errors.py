"""What this package raises."""


class PolicyError(ValueError):
    """A policy, predictor or capacity was named or configured wrongly."""


class BrokenContractError(RuntimeError):
    """A running policy gave an answer that the contract does not allow."""
