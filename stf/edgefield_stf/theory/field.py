"""The state transition field of one replacement scheme at one instant."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from edgefield_loadgen.stream import Floats
from edgefield_stf.theory.states import States


@dataclass(frozen=True, eq=False)
class Field:
    """How one request moves the distribution over a cache's states."""

    states: States
    chances: Floats
    """For each of `states.moves`, its probability when its content is requested in its source."""

    def drift(self, state_distribution: Floats, rates: Floats) -> Floats:
        """d eta / dt under Poisson requests at these rates. It checks nothing, for solvers."""
        source, content, _ = self.states.moves
        flows = rates[content] * self.chances * state_distribution[source]
        return np.asarray(self.states.incidence @ flows)

    def generator(self, rates: Floats) -> sparse.csr_array:
        """The matrix that `drift` applies."""
        source, content, _ = self.states.moves
        entries = rates[content] * self.chances, source, np.arange(len(source) + 1)
        leaving = sparse.csr_array(entries, shape=(len(source), len(self.states)))
        return sparse.csr_array(self.states.incidence @ leaving)
