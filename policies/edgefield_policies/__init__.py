"""The cache's bookkeeping, the policy contract, the policies and the popularity forecasts."""

from edgefield_policies.cache import Cache
from edgefield_policies.capacity import Capacity
from edgefield_policies.contract import Context, Policy
from edgefield_policies.errors import PolicyError
from edgefield_policies.registry import PolicySpec

__all__ = ["Cache", "Capacity", "Context", "Policy", "PolicyError", "PolicySpec"]
