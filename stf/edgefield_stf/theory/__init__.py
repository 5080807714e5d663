"""The objects of Gao, Zhao and Shen, arXiv:1909.04659. Equations are numbered as they are there.

Contents and states count from 0. A matrix acts on a column: entry (m, k) leads from state k to m.
"""

from edgefield_stf.theory.field import Field, average_hit_probability, trajectory
from edgefield_stf.theory.recency import Recency
from edgefield_stf.theory.replacement import gain_bounds, general_field, policy_field
from edgefield_stf.theory.states import States

__all__ = [
    "Field",
    "Recency",
    "States",
    "average_hit_probability",
    "gain_bounds",
    "general_field",
    "policy_field",
    "trajectory",
]
