"""The leading eigenvectors of A + ZZᵀ, for one symmetric A and one thin Z after another."""

import numpy as np

from dalrssc_cli.core.numerics.arrays import Array, diagonal, normalize_columns
from dalrssc_cli.core.numerics.linalg import SymmetricEigen

_MAX_SWEEPS = 8
_ACCURACY = 1e-10  # of the vectors' span


class LeadingEigenvectors:
    """A is decomposed once. In its eigenbasis the sum is Λ + ZZᵀ, whose products cost O(Nk²)."""

    def __init__(self, A: Array, count: int) -> None:
        """A (N × N) is overwritten."""
        eigen = SymmetricEigen(A)
        self._values, self._basis = eigen.values, eigen.vectors(slice(None))
        self._count = count

    def after_adding(self, Z: Array) -> Array:
        """Orthonormal vectors (N × count) for the largest eigenvalues of A + ZZᵀ."""
        if not Z.any():
            return self._basis[:, -self._count :]
        Z = self._basis.T @ Z
        vectors = self._by_davidson(Z)
        if vectors is None:
            vectors = _decomposed(self._values, Z).vectors(slice(-self._count, None))
        return self._basis @ vectors

    def _by_davidson(self, Z: Array) -> Array | None:
        """The best vectors within a growing subspace, or None if that grows too large.

        It holds A's leading axes whole. Along the other axes, an eigenvector x with the eigenvalue
        θ equals (θ − Λ)⁻¹ZZᵀx, so each sweep adds that for the best vectors so far.
        """
        count, split = self._count, len(Z) - self._count - 1
        if split < 2 * count:
            return None
        rest, lead = self._values[:split], self._values[split:]
        Q = np.linalg.qr(Z[:split]).Q
        for _ in range(_MAX_SWEEPS):
            own, rotation = np.linalg.eigh((Q.T * rest) @ Q)
            Q = Q @ rotation
            eigen = _decomposed(np.r_[own, lead], np.vstack([Q.T @ Z[:split], Z[split:]]))
            values, small = eigen.values[-count:], eigen.vectors(slice(-count, None))
            vectors = np.vstack([Q @ small[: len(own)], small[len(own) :]])
            gaps = values - rest[:, None]
            residuals = Z[:split] @ (Z.T @ vectors) - gaps * vectors[:split]
            # A residual turns the span by at most its size over the gap to the next eigenvalue.
            enough = max(_ACCURACY * (values[0] - eigen.values[-count - 1]), 1e-14 * values[-1])
            if not (is_off := np.linalg.norm(residuals, axis=0) > enough).any():
                return vectors
            if 2 * Q.shape[1] > split:
                break
            more = residuals[:, is_off] / np.maximum(gaps[:, is_off], 1e-14 * values[-1])
            normalize_columns(more)
            Q = np.linalg.qr(np.hstack([Q, more])).Q
        return None


def _decomposed(values: Array, Z: Array) -> SymmetricEigen:
    matrix = Z @ Z.T
    diagonal(matrix)[:] += values
    return SymmetricEigen(matrix)
