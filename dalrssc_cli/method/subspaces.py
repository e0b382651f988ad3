"""Out-of-sample assignment: an affine subspace for each cluster, and the nearest one wins."""

import numpy as np

from dalrssc_cli.method.arrays import Array, Matrix, dense, row_blocks, squared_norms, unit_rows
from dalrssc_cli.method.linalg import SymmetricEigen


class Subspaces:
    """The mean and leading principal directions of each cluster of unit-length samples.

    `unit` is N × D. Labels run from 0 without gaps, and negative ones are left out.
    """

    def __init__(self, unit: Matrix, labels: Array, dim: int) -> None:
        dim = min(dim, unit.shape[1] - 1)  # the whole space would fit every sample
        self._flats = [
            _principal_flat(unit[np.flatnonzero(labels == label)], dim)
            for label in range(labels.max() + 1)
        ]

    def nearest(self, X: Matrix) -> tuple[Array, Array]:
        """For each row of X (M × D), the nearest subspace and the squared distance to it."""
        labels, distances = np.empty(X.shape[0], np.intp), np.empty(X.shape[0])
        for rows in row_blocks(X):
            residuals = self._residuals(unit_rows(X[rows]))
            labels[rows], distances[rows] = residuals.argmin(axis=0), residuals.min(axis=0)
        return labels, distances

    def _residuals(self, unit: Matrix) -> Array:
        """‖x − mean‖² − ‖basisᵀ(x − mean)‖² (k × M), expanded so that sparse x stays sparse."""
        lengths = squared_norms(unit)
        return np.array(
            [
                lengths - 2 * (unit @ mean) + mean @ mean - squared_norms(unit @ basis - mean @ basis)
                for mean, basis in self._flats
            ]
        )


def _principal_flat(members: Matrix, dim: int) -> tuple[Array, Array]:
    """The mean (D,) and basis (D × at most dim), from the members' centred Gram matrix."""
    mean = members.mean(axis=0)
    overlap = members @ mean
    eigen = SymmetricEigen(dense(members @ members.T) - overlap - overlap[:, None] + mean @ mean)
    rank = np.count_nonzero(eigen.values > 1e-12 * len(overlap))
    leading = slice(len(overlap) - min(dim, int(rank)), None)
    weights = eigen.vectors(leading) / np.sqrt(eigen.values[leading])
    return mean, members.T @ weights - np.outer(mean, weights.sum(axis=0))
