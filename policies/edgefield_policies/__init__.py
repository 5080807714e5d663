"""The cache's bookkeeping, the policy contract, the policies and the popularity forecasts."""

from edgefield_policies.cache import Cache
from edgefield_policies.capacity import Capacity
from edgefield_policies.contract import Context, Forecaster, Policy
from edgefield_policies.errors import PolicyError
from edgefield_policies.forecast import Scores
from edgefield_policies.registry import PolicySpec

__all__ = [
    "Cache",
    "Capacity",
    "Context",
    "Forecaster",
    "Policy",
    "PolicyError",
    "PolicySpec",
    "Scores",
]
