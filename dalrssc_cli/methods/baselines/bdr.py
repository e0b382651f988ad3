"""Block diagonal representation: min ‖X − XZ‖²/2 + (λ/2)‖Z − B‖² + γ‖B‖ₖ.

B is symmetric and non-negative with a zero diagonal, and ‖B‖ₖ is the sum of the k lowest
eigenvalues of its Laplacian. The solver alternates as in Algorithm 1 of the paper.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dalrssc_cli.core.graphs.affinity import by_mass
from dalrssc_cli.core.numerics.arrays import (
    Array,
    Matrix,
    diagonal,
    largest_magnitude,
    squared_norms,
)
from dalrssc_cli.core.numerics.parallel import counting
from dalrssc_cli.core.numerics.ridge import RidgeProjection
from dalrssc_cli.core.numerics.tracking import LowestEigenvectors
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.core.solution import Solution
from dalrssc_cli.methods.baselines.standard import DenseMethod, StandardEstimator
from dalrssc_cli.methods.parameter import Stage, parameter


@dataclass(frozen=True, kw_only=True)
class BDRMethod(DenseMethod):
    """The representation is pushed towards exactly k blocks."""

    name = "bdr"
    title = "BDR"
    source = "Lu, Feng, Lin, Mei and Yan, IEEE TPAMI 41(2), 2019"
    solver_needs_k = True
    advice = "lower block_weight, or raise keep_mass"

    coupling: float = parameter(50.0, "λ, which ties Z to B.", grid=(1.0, 10.0, 50.0))
    block_weight: float = parameter(0.1, "γ, the weight of the k blocks.", grid=(0.01, 0.1, 1.0))
    graph_from: Literal["Z", "B"] = parameter("Z", "Which of the two is the representation.")
    tol: float = parameter(1e-3, "Stop when no entry of Z or B moves by so much.")
    max_iter: int = parameter(1000, "The iteration cap.", minimum=1)
    keep_mass: float = parameter(
        0.4,
        "The share of a column's sum that the graph keeps.",
        Stage.CUT,
        maximum=1,
        grid=(0.4, 0.7, 1.0),
    )

    def solve(self, samples: Samples, k: int) -> Solution:
        X, dtype = self.points(samples), samples.dtype
        size, P = X.shape[0], RidgeProjection(X, self.coupling, dtype)
        Z, B, next_Z, next_B, work = np.zeros((5, size, size), dtype)
        V, lowest = np.zeros((size, 1), dtype), LowestEigenvectors(min(k, size))  # W = VVᵀ
        with counting(self.max_iter) as steps:
            for step in steps:  # noqa: B007  the last is the count
                np.negative(B, out=work)
                diagonal(work)[:] += 1
                np.add(B, P.times(work, out=next_Z), out=next_Z)  # (G + λI)⁻¹(G + λB)

                # The symmetric part of diag(W)·1ᵀ − W is half the squared distances of V's rows.
                np.add(next_Z, next_Z.T, out=next_B)
                next_B -= _squared_distances(V * (self.block_weight / self.coupling) ** 0.5, work)
                np.maximum(next_B, 0, out=next_B)
                next_B *= 0.5
                diagonal(next_B)[:] = 0

                pairs = (Z, next_Z), (B, next_B)
                converged = all(
                    largest_magnitude(np.subtract(*p, out=work)) < self.tol for p in pairs
                )
                Z, B, next_Z, next_B = next_Z, next_B, Z, B
                if converged:
                    break
                laplacian = np.negative(B, out=work)
                diagonal(laplacian)[:] = B @ np.ones(size, dtype)
                V = lowest.of(laplacian)
        return Solution((Z if self.graph_from == "Z" else B).copy(), step, converged)

    def graph(self, C: Matrix) -> Matrix:
        return by_mass(C, self.keep_mass)


def _squared_distances(points: Array, out: Array) -> Array:
    lengths, ones = squared_norms(points), np.ones(len(points), points.dtype)
    left, right = (
        np.column_stack([points, lengths, ones]),
        np.column_stack([-2 * points, ones, lengths]),
    )
    return np.matmul(left, right.T, out=out)


class BDR(StandardEstimator, method=BDRMethod):
    """Block diagonal representation: the representation is pushed towards exactly k blocks.

    {shared}

    Examples:
        >>> from dalrssc_cli import BDR
        >>> X = [[1, 1, 0, 0], [1, 2, 0, 0], [1, 4, 0, 0], [0, 0, 1, 1], [0, 0, 1, 2], [0, 0, 1, 4]]
        >>> BDR(n_clusters=2).fit_predict(X).tolist()
        [0, 0, 0, 1, 1, 1]
    """
