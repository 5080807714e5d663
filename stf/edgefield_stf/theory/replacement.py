"""The paper's replacement schemes, as the probability phi of replacing each resident."""

from collections.abc import Callable, Mapping

import numpy as np

from edgefield_loadgen.stream import Floats
from edgefield_policies import Policy, PolicySpec
from edgefield_policies.eviction.lp import LP
from edgefield_policies.eviction.lru import LRU
from edgefield_policies.eviction.rr import RR
from edgefield_policies.eviction.tlp_a import TLPA
from edgefield_policies.eviction.tlp_p import TLPP
from edgefield_stf.theory.field import Field
from edgefield_stf.theory.states import States

# Each rule takes the forecasts of the newcomers and of the residents, laid out as in `Misses`.


def _random(newcomer: Floats, residents: Floats, p: float) -> Floats:
    return np.full(residents.shape, p / len(residents))


def _less_popular(newcomer: Floats, residents: Floats, alpha: float) -> Floats:
    gaps = np.maximum(newcomer - residents, 0)
    total = gaps.sum(axis=0)
    return np.asarray(alpha * (gaps / np.where(total > 0, total, 1)))


def _least_popular_always(newcomer: Floats, residents: Floats) -> Floats:
    return np.sign(_least_popular_by_gap(newcomer, residents))


def _least_popular_by_gap(newcomer: Floats, residents: Floats) -> Floats:
    # Of equals, `argmin` takes the lowest content, as the policy does.
    least = np.arange(len(residents))[:, None] == residents.argmin(axis=0)
    return np.asarray(least * np.maximum(newcomer - residents, 0))


_RULES: Mapping[type[Policy], Callable[..., Floats]] = {
    RR: _random,
    LP: _less_popular,
    TLPA: _least_popular_always,
    TLPP: _least_popular_by_gap,
}
MODELLED = (*_RULES, LRU)


def field_for(spec: PolicySpec, states: States, forecast: Floats) -> Field:
    """The field of one of `MODELLED`, unchecked. LRU's states must be ordered, and no other's."""
    if spec.policy is LRU:
        return Field(states, np.ones(states.move_count))
    _, newcomer, residents = states.misses
    rule = _RULES[spec.policy]
    return _replacing(states, rule(forecast[newcomer], forecast[residents], **spec.parameters))


def _replacing(states: States, replacement: Floats) -> Field:
    fills = np.ones(states.move_count - replacement.size)
    return Field(states, np.concatenate([replacement.ravel(), fills]))
