"""The ADMM of multi-view low-rank sparse subspace clustering.

Each view's C is split into four: J fits the data, L is of low rank, S is sparse, and T agrees with
the other views. U stands for a multiplier divided by μ.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from dalrssc_cli.core.numerics.arrays import Array, diagonal, largest_magnitude
from dalrssc_cli.core.numerics.linalg import GramSpectrum, threshold_singular_values
from dalrssc_cli.core.numerics.parallel import counting
from dalrssc_cli.core.solution import Solution, history_of
from dalrssc_cli.methods.lrssc.penalties import Penalty

_GROWTH, _MAX_MU = 1.5, 1e6


def mlrssc(
    grams: Sequence[GramSpectrum],
    penalty: Penalty,
    *,
    scheme: str,
    low_rank_weight: float,
    consensus: float,
    mu0: float,
    exact: bool,
    tol: float,
    max_iter: int,
) -> Solution:
    """C (N × N) for each view's Gram matrix or kernel: the mean S, or the centroid.

    The residual is the largest entry of any J − L, J − S or J − T.
    """
    views = [_View(gram, exact) for gram in grams]
    total, centroid = np.zeros((2, *grams[0].shape), grams[0].dtype)  # the first is the sum of S
    mu, too_large = mu0, np.finfo(total.dtype).max ** (1 / 3)
    gaps, movements = list[float](), list[float]()
    with counting(max_iter) as steps:
        for _ in steps:
            next_mu = min(_GROWTH * mu, _MAX_MU)
            movements.append(max(view.update_j(mu) for view in views))
            gaps.append(0)
            for view in views:
                if scheme == "pairwise":
                    view.update_t(total - view.S, len(views) - 1, 2 * consensus / mu)
                else:
                    view.update_t(centroid, 1, 2 * consensus / mu)
                view.update_l_and_s(penalty, low_rank_weight / mu, (1 - low_rank_weight) / mu)
                gaps[-1] = max(gaps[-1], view.update_multipliers(mu / next_mu))
            total, mu = reduce(np.add, (view.S for view in views)), next_mu
            if scheme == "centroid":  # the authors' code keeps the old one in the sum
                centroid = centroid / (len(views) * consensus) + total / len(views)
            converged = max(gaps[-1], movements[-1]) < tol
            if converged or largest_magnitude(centroid) > too_large:
                break
    C = centroid if scheme == "centroid" else total / len(views)
    return Solution(C, history_of(residual=gaps, change=movements), converged)


class _View:
    """One view's iterates, all N × N."""

    def __init__(self, gram: GramSpectrum, exact: bool) -> None:
        def zeros() -> Array:
            return np.zeros(gram.shape, gram.dtype)

        self.gram, self.J, self.S, self.target = gram, zeros(), zeros(), zeros()
        self.U_L, self.U_S, self.U_T = zeros(), zeros(), zeros()
        self.W = zeros() if exact else None  # the multiplier of X = XJ is μGW

    def update_j(self, mu: float) -> float:
        """J = (aG + 3μI)⁻¹(aG + μGW + 3μ·target), with a = μ if exact. Gives how far J moved."""
        if self.W is None:
            J = self.gram.update_j(self.target, 3 * mu)
        else:
            J = self.gram.update_j(self.target - self.W, 3) + self.W
        self.J, movement = J, np.subtract(self.J, J, out=self.J)
        return largest_magnitude(movement)

    def update_t(self, others: Array, count: int, pull: float) -> None:
        """`others` is the sum of the `count` matrices that T is drawn to."""
        self.T = (self.J + self.U_T + pull * others) / (1 + pull * count)

    def update_l_and_s(self, penalty: Penalty, on_rank: float, on_entries: float) -> None:
        self.L = self.J + self.U_L
        if on_rank:
            self.L = threshold_singular_values(self.L, lambda sigma: penalty.prox(sigma, on_rank))
        self.S = penalty.prox(self.J + self.U_S, on_entries)
        diagonal(self.S)[:] = 0

    def update_multipliers(self, shrink: float) -> float:
        """They shrink as μ grows. Gives the residual, and sets the target of the next J."""
        self.target, residual = np.zeros_like(self.J), 0.0
        for part, U in ((self.L, self.U_L), (self.S, self.U_S), (self.T, self.U_T)):
            gap = self.J - part
            residual = max(residual, largest_magnitude(gap))
            U += gap
            U *= shrink
            self.target += part
            self.target -= U
        self.target /= 3
        del self.L, self.T  # or every view would hold them at once
        if self.W is not None:
            self.W -= self.J
            diagonal(self.W)[:] += 1
            self.W *= shrink
        return residual
