"""Euclidean distances, and the Gaussian kernel on them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from dalrssc_cli.core.numerics.arrays import Array, Matrix, dense, diagonal, squared_norms

_NEIGHBOR = 4  # the farthest with which SSC separated rings and moons of 60 to 400 samples
_ROUNDING = 1e-14  # of a squared distance, relative to the samples' squared lengths


def squared_distances(X: Matrix, Y: Matrix | None = None) -> Array:
    """M × N, from the rows of X (M × D) to those of Y (N × D), or of X itself."""
    products = dense(X @ (X if Y is None else Y).T)
    lengths = squared_norms(X)
    sums = lengths[:, None] + (lengths if Y is None else squared_norms(Y))
    products *= -2
    products += sums
    sums *= _ROUNDING
    products[products < sums] = 0
    if Y is None:
        diagonal(products)[:] = 0
    return products


@dataclass(frozen=True, eq=False)
class GaussianKernel:
    """exp(−‖x − x′‖²/(2σ²)) between any sample x and the fitted samples x′."""

    fitted: Matrix  # N × D, moved and scaled so that their distances lose no digits
    origin: Array | None  # None for sparse samples, which must stay sparse
    unit: float
    sigma: float  # in that unit

    @classmethod
    def fit(cls, X: Matrix, width: float) -> tuple[Self, Array]:
        """With its matrix (N × N). σ is `width` times the median of all N² distances.

        A width of 0 takes the median distance to a sample's fourth neighbour, which is narrow
        where the samples have few dimensions, as rings do, and wide where they have many.
        """
        unit = float(abs(X).max()) or 1
        X = X.astype(np.float64) / unit
        origin = None if sparse.issparse(X) else X.mean(axis=0)
        X = X if origin is None else X - origin
        squares = squared_distances(X)
        place = min(_NEIGHBOR, len(squares) - 1)
        telling = squares if width else np.partition(squares, place)[:, place]
        # If most samples are equal, the median is 0. The other distances then give the scale.
        typical = _median_root(telling) or _median_root(squares[squares > 0]) or 1
        kernel = cls(X, origin, unit, (width or 1) * typical)
        return kernel, kernel._of_squares(squares)

    def of(self, X: Matrix) -> Array:
        """M × N, for the rows of X (M × D)."""
        X = X.astype(np.float64) / self.unit
        X = X if self.origin is None else dense(X) - self.origin
        return self._of_squares(squared_distances(X, self.fitted))

    def _of_squares(self, squares: Array) -> Array:
        with np.errstate(over="ignore"):
            squares /= self.sigma
            squares /= -2 * self.sigma
        return np.exp(squares, out=squares)


def _median_root(squares: Array) -> float:
    return float(np.median(np.sqrt(squares), overwrite_input=True)) if squares.size else 0
