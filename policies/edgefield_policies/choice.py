"""A model of which key is requested next, fitted as the requests arrive."""

import math

import numpy as np
from numpy.typing import NDArray

Features = NDArray[np.float32]
"""A row for each feature, and a column for each key."""

MEMORY = 30_000
"""A request's say in the fit falls by a factor of e over this many later ones."""
_DAMPING = 3.0


class ChoiceModel:
    """A multinomial logit: each key's chance is in proportion to exp(weights . its features).

    It is fitted by one damped Newton step on the likelihood of each batch. Its sums go through
    `einsum` and not BLAS, whose rounding may depend on the number of threads.
    """

    def __init__(self, weights: list[float]) -> None:
        self._weights = np.array(weights)
        self._curvature = np.zeros((len(weights), len(weights)))

    def chances(self, features: Features) -> NDArray[np.float32]:
        utility = np.einsum("f,fk->k", self._weights.astype(np.float32), features)
        odds: NDArray[np.float32] = np.exp(np.maximum(utility - utility.max(), -60))
        odds /= odds.sum()
        return odds

    def fit(
        self, features: Features, chances: NDArray[np.float32], chosen: NDArray[np.intp]
    ) -> None:
        """Learn from the keys that were requested while these chances were in force."""
        expected = np.einsum("fk,k->f", features, chances)
        surprises = (features[:, chosen] - expected[:, None]).astype(np.float64)
        self._curvature *= math.exp(-len(chosen) / MEMORY)
        self._curvature += np.einsum("fr,gr->fg", surprises, surprises)
        damped = self._curvature + _DAMPING * np.eye(len(self._weights))
        step = np.linalg.solve(damped, surprises.sum(axis=1))
        # Early steps rest on few requests, so none may change a chance by more than a factor of e.
        self._weights += step / np.abs(np.einsum("f,fr->r", step, surprises)).max(initial=1.0)
