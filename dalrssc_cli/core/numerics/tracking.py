"""The lowest eigenvectors of a symmetric matrix that changes a little from step to step."""

import numpy as np

from dalrssc_cli.core.numerics.arrays import Array
from dalrssc_cli.core.numerics.linalg import SymmetricEigen

_SPARE_VECTORS = 4  # so that an eigenvalue that sinks below the others is already in view
_MAX_SWEEPS = 12
_MAX_STEPS = 100  # between two full decompositions


class LowestEigenvectors:
    """Corrects the last step's vectors by first-order perturbation theory, in O(N²) a vector.

    The correction uses the full decomposition of an earlier matrix, which is renewed when the
    corrections stop converging.
    """

    def __init__(self, count: int) -> None:
        self._count, self._steps_left = count, 0

    def of(self, L: Array) -> Array:
        """Orthonormal vectors (N × count) for the lowest eigenvalues of L (N × N)."""
        if not (self._steps_left and self._follow(L)):
            self._decompose(L)
        self._steps_left -= 1
        return self._vectors[:, : self._count]

    def _decompose(self, L: Array) -> None:
        width, eigen = self._count + _SPARE_VECTORS, SymmetricEigen(L.copy())
        self._vectors = self._previous = eigen.vectors(slice(width))
        self._rest, self._rest_values = eigen.vectors(slice(width, None)), eigen.values[width:]
        self._steps_left = _MAX_STEPS if len(L) > 8 * width else 1
        self._rounding = 20 * np.finfo(L.dtype).eps * abs(eigen.values[-1])

    def _follow(self, L: Array) -> bool:
        count, last = self._count, self._vectors
        vectors = 2 * last - self._previous @ (self._previous.T @ last)  # go on as they last moved
        accuracy, worst = max(1e-8, 100 * np.finfo(L.dtype).eps), np.inf
        for _ in range(_MAX_SWEEPS):
            image = L @ vectors
            values, rotation = _ritz_pairs(vectors, image)
            vectors = vectors @ rotation
            residuals = image @ rotation - vectors * values
            before, worst = worst, np.linalg.norm(residuals[:, :count], axis=0).max()
            # A residual moves a vector by at most its size over the gap to the other eigenvalues.
            if worst <= max(accuracy * (self._rest_values[0] - values[count - 1]), self._rounding):
                self._previous, self._vectors = last, vectors
                return True
            gaps = self._rest_values[:, None] - values
            if worst > 0.7 * before or gaps[0, count - 1] <= self._rounding:
                break
            gaps = np.maximum(gaps, gaps[0, count - 1] / 2)  # spare vectors may come close to it
            vectors -= self._rest @ ((self._rest.T @ residuals) / gaps)
        return False


def _ritz_pairs(vectors: Array, image: Array) -> tuple[Array, Array]:
    """The best eigenvalues in the vectors' span, and the combinations that belong to them."""
    lengths, axes = np.linalg.eigh(vectors.T @ vectors)
    orthonormalizer = axes / np.sqrt(np.maximum(lengths, np.finfo(vectors.dtype).eps))
    values, rotation = np.linalg.eigh(orthonormalizer.T @ (vectors.T @ image) @ orthonormalizer)
    return values, orthonormalizer @ rotation
