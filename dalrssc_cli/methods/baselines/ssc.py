"""Sparse subspace clustering: min ‖C‖₁ + (αw/2)‖X − XC‖², with a zero diagonal.

This is the authors' ADMM, Algorithm 2 of the paper. X has a sample in each column here, and U and V
are the scaled multipliers. Thresholding M = Z + U splits it into C and the next U.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dalrssc_cli.core.cluster_range import ClusterRange
from dalrssc_cli.core.clustering import Clustering
from dalrssc_cli.core.graphs.affinity import by_mass
from dalrssc_cli.core.graphs.counting import Estimate
from dalrssc_cli.core.numerics.arrays import (
    Array,
    Matrix,
    dense,
    diagonal,
    largest_magnitude,
    squared_norms,
    with_constant,
)
from dalrssc_cli.core.numerics.parallel import counting
from dalrssc_cli.core.numerics.ridge import RidgeProjection, weighted_ridge
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.core.solution import Solution
from dalrssc_cli.methods.baselines.standard import DenseMethod, StandardEstimator
from dalrssc_cli.methods.parameter import Stage, parameter


@dataclass(frozen=True, kw_only=True)
class SSCMethod(DenseMethod):
    """Each sample is a sparse combination of the others."""

    name = "ssc"
    title = "SSC"
    source = "Elhamifar and Vidal, IEEE TPAMI 35(11), 2013"
    advice = "raise alpha or keep_mass"

    alpha: float = parameter(
        20.0,
        "α, the weight of the fit. At 1 or below, some columns of C are zero.",
        grid=(5.0, 10.0, 20.0, 50.0, 200.0, 800.0),
    )
    affine: bool = parameter(False, "Each column of C sums to 1, for affine subspaces.")
    sparse_errors: bool = parameter(False, "Allow gross errors in a few features of a sample.")
    tol: float = parameter(2e-4, "Stop when no constraint is violated by more.")
    max_iter: int = parameter(0, "The cap; 0 means 199 steps, or 149 with errors.", minimum=0)
    keep_mass: float = parameter(
        1.0,
        "The share of a column's sum that the graph keeps.",
        Stage.CUT,
        maximum=1,
        grid=(0.7, 0.9, 1.0),
    )

    def fit(self, samples: Samples, k: int, seed: int) -> Clustering:
        return super().fit(self._as_meant(samples), k, seed)

    def estimate_k(self, samples: Samples, bounds: ClusterRange, seed: int) -> Estimate:
        return super().estimate_k(self._as_meant(samples), bounds, seed)

    def _as_meant(self, samples: Samples) -> Samples:
        return samples.as_points if self.affine and not self.normalize else samples

    def solve(self, samples: Samples, k: int) -> Solution:
        X = (samples.solvable if self.normalize else samples.solvable_as_given).T
        X = X / (abs(X).max() or 1)  # the result does not depend on the scale
        error_scale = abs(X).sum(axis=0).max() / self.alpha if self.sparse_errors else 0
        root_w = 1 / np.sqrt(_weakest_correlation(X, error_scale))
        if self.sparse_errors:
            C, steps, converged = self._with_errors(root_w * dense(X), root_w * error_scale)
            return Solution(C.astype(samples.dtype), steps, converged)
        return Solution(*self._without_errors(root_w * X, samples.dtype))

    def graph(self, C: Matrix) -> Matrix:
        return by_mass(C, self.keep_mass)

    def bytes_per_sample(self, n_samples: int, n_features: int, itemsize: int) -> int:
        errors = 10 * n_features * 8 if self.sparse_errors else 0
        return super().bytes_per_sample(n_samples, n_features, itemsize) + errors

    def _without_errors(self, Y: Matrix, dtype: Any) -> tuple[Array, int, bool]:
        size, threshold = Y.shape[1], 1 / self.alpha
        P = RidgeProjection(self._with_sums(Y).T, 1, dtype)
        C, U, previous_U, work = np.zeros((4, size, size), dtype)
        ones, v, excess = np.ones(size, dtype), np.zeros(size, dtype), np.zeros(size, dtype)
        with counting(self.max_iter or 199) as steps:
            for step in steps:
                # Z = B + P(I − B) for B = C − U + 1vᵀ, where v is V's row for the sums.
                if self.affine:
                    C += v
                np.subtract(U, C, out=work)
                diagonal(work)[:] += 1
                M = np.add(C, P.times(work, out=previous_U), out=C)
                diagonal(M)[:] = 0
                if self.affine:
                    excess = ones @ M - ones @ U - 1  # of Z's column sums
                    v -= excess
                U, previous_U = np.clip(M, -threshold, threshold, out=previous_U), U
                C = np.subtract(M, U, out=M)
                if largest_magnitude(excess) <= self.tol and _are_close(U, previous_U, self.tol):
                    return C.copy(), step, True
        return C.copy(), step, False

    def _with_errors(self, Y: Array, g: float) -> tuple[Array, int, bool]:
        """The dictionary is [Y, gI]. E is the part of C for gI, and U_E its part of U."""
        (width, size), threshold = Y.shape, 1 / self.alpha
        Q = self._with_sums(Y)
        # Eliminating E's rows leaves a ridge regression in which each row of Q has this weight.
        weights = np.r_[np.full(width, 1 / (1 + g * g)), np.ones(len(Q) - width)][:, None]
        regress = weighted_ridge(Q, weights)
        C, U, previous_U, work = np.zeros((4, size, size))
        (E, U_E), V = np.zeros((2, width, size)), np.zeros(Q.shape)
        with counting(self.max_iter or 149) as steps:
            for step in steps:
                offset = V.copy()
                offset[:width] -= g * (E - U_E)
                Z, residual = regress(offset, np.subtract(C, U, out=work), C)
                M_E = E + g * residual[:width]
                residual += Q * diagonal(Z)  # as the diagonal of Z is set to zero
                diagonal(Z)[:] = 0
                M = np.add(Z, U, out=Z)
                U, previous_U = np.clip(M, -threshold, threshold, out=previous_U), U
                U_E, previous_U_E = np.clip(M_E, -threshold, threshold), U_E
                V, previous_V = residual, V
                C, E = np.subtract(M, U, out=M), M_E - U_E
                if _are_close(U, previous_U, self.tol) and _are_close(U_E, previous_U_E, self.tol):
                    misfit, clean = V - previous_V, Y - g * (M_E - previous_U_E)
                    is_fit = squared_norms(misfit[:width].T) <= self.tol**2 * squared_norms(clean.T)
                    if is_fit.all() and (np.abs(misfit[width:]) <= self.tol).all():
                        return C, step, True
        return C, step, False

    def _with_sums(self, Y: Matrix) -> Matrix:
        return with_constant(Y.T, 1).T if self.affine else Y


def _weakest_correlation(X: Matrix, error_scale: float) -> float:
    """1/w: the least, over the samples, of the largest product with another atom."""
    products = np.abs(dense(X.T @ X))
    diagonal(products)[:] = 0
    best = np.maximum(products.max(axis=0), error_scale * dense(abs(X).max(axis=0)))
    best = best[best > 1e-100]  # with affine subspaces, a sample may be zero
    return float(best.min()) if best.size else 1


def _are_close(A: Array, B: Array, tol: float) -> bool:
    """Whether no entry differs by more than `tol`. A few rows usually tell."""
    return all(largest_magnitude(A[rows] - B[rows]) <= tol for rows in (slice(32), slice(None)))


class SSC(StandardEstimator, method=SSCMethod):
    """Sparse subspace clustering: each sample is a sparse combination of the others.

    {shared}

    Examples:
        >>> from dalrssc_cli import SSC
        >>> X = [[1, 1, 0, 0], [1, 2, 0, 0], [1, 4, 0, 0], [0, 0, 1, 1], [0, 0, 1, 2], [0, 0, 1, 4]]
        >>> SSC(n_clusters=2).fit_predict(X).tolist()
        [0, 0, 0, 1, 1, 1]
    """
