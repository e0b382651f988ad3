"""Low-rank sparse subspace clustering with the generalised minimax-concave penalty.

This is the paper's Algorithm 1, with J's columns at unit length as in the authors' code.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dalrssc_cli.core.numerics.arrays import Array, diagonal, largest_magnitude, normalize_columns
from dalrssc_cli.core.numerics.linalg import GramSpectrum, threshold_singular_values
from dalrssc_cli.core.numerics.parallel import counting
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.core.solution import Solution
from dalrssc_cli.methods.baselines.standard import DenseMethod, StandardEstimator
from dalrssc_cli.methods.parameter import parameter

_FIRST_MU1, _GROWTH, _MAX_MU = 0.1, 3, 1e6


@dataclass(frozen=True, kw_only=True)
class GMCMethod(DenseMethod):
    """A sparse and low-rank representation, by firm thresholding."""

    name = "gmc"
    title = "GMC-LRSSC"
    source = "Brbić and Kopriva, IEEE Trans. Cybernetics 50(4), 2020"
    advice = "lower gamma"

    alpha: float = parameter(
        1.0,
        "α, the sparse term's weight over the low-rank one's.",
        grid=(0.001, 0.1, 1.0, 10.0, 1000.0),
    )
    mu2: float = parameter(
        20.0, "The first μ₂. It also scales both weights.", grid=(1.0, 3.0, 5.0, 10.0, 20.0)
    )
    gamma: float = parameter(
        0.6, "γ: 0 thresholds softly, and 1 hard.", minimum=0, maximum=1, grid=(0.1, 0.6, 1.0)
    )
    tol: float = parameter(1e-4, "Stop when J is so close to C₁, C₂ and the previous J.")
    max_iter: int = parameter(100, "The iteration cap.", minimum=1)

    def solve(self, samples: Samples, k: int) -> Solution:
        X = self.points(samples)
        gram = samples.gram if self.normalize else GramSpectrum.of(X, samples.dtype)
        lam, mu1, mu2 = self.mu2 / (1 + self.alpha), _FIRST_MU1, self.mu2
        tau = self.alpha * lam
        J, C1, C2, multiplier1, multiplier2 = np.zeros((5, *gram.shape), gram.dtype)
        with counting(self.max_iter) as steps:
            for step in steps:  # noqa: B007  the last is the count
                target = (mu1 * C1 + mu2 * C2 - multiplier1 - multiplier2) / (mu1 + mu2)
                previous_J, J = J, gram.update_j(target, mu1 + mu2)
                normalize_columns(J)

                C1 = threshold_singular_values(
                    J + multiplier1 / mu1, partial(self._firm, lam / mu1)
                )
                C2 = self._firm(tau / mu2, J + multiplier2 / mu2)
                diagonal(C2)[:] = 0

                multiplier1 += mu1 * (J - C1)
                multiplier2 += mu2 * (J - C2)
                mu1, mu2 = min(_GROWTH * mu1, _MAX_MU), min(_GROWTH * mu2, _MAX_MU)
                if converged := all(
                    largest_magnitude(J - M) < self.tol for M in (C1, C2, previous_J)
                ):
                    break
        normalize_columns(C1)
        return Solution(C1, step, converged)

    def _firm(self, threshold: float, x: Array) -> Array:
        if self.gamma == 1:
            return x * (np.abs(x) > threshold)
        size = np.abs(x)
        return np.copysign(np.clip((size - threshold) / (1 - self.gamma), 0, size), x)


class GMC(StandardEstimator, method=GMCMethod):
    """GMC-LRSSC: a sparse and low-rank representation, by firm thresholding.

    {shared}

    Examples:
        >>> from dalrssc_cli import GMC
        >>> X = [[1, 1, 0, 0], [1, 2, 0, 0], [1, 4, 0, 0], [0, 0, 1, 1], [0, 0, 1, 2], [0, 0, 1, 4]]
        >>> GMC(n_clusters=2).fit_predict(X).tolist()
        [0, 0, 0, 1, 1, 1]
    """
