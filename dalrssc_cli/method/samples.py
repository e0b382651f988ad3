"""Samples made ready for the solver: unit length, without copies, with XᵀX decomposed."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from dalrssc_cli.errors import UserError
from dalrssc_cli.features.whitening import Whitening
from dalrssc_cli.memory import require_memory
from dalrssc_cli.method.arrays import COSINE_ROUNDING, Array, Matrix, dense, unit_rows
from dalrssc_cli.method.linalg import GramSpectrum
from dalrssc_cli.method.settings import Settings

PRECISIONS = {"double": np.float64, "single": np.float32}
_SQUARE_ARRAYS = 10  # the most that a fit holds at once


def bytes_for_fit(X: Matrix, n_samples: int, dtype: DTypeLike) -> int:
    """An upper estimate of the memory that a fit on `n_samples` rows of X takes."""
    width = 2 * X.nnz // X.shape[0] if sparse.issparse(X) else X.shape[1]
    return n_samples * (_SQUARE_ARRAYS * n_samples * np.dtype(dtype).itemsize + 3 * width * 8)


def learn_whitening(X: Matrix, settings: Settings) -> Callable[[Matrix], Matrix]:
    """The centring, PCA and whitening that the settings ask for, as learned from X."""
    if not (settings.center or settings.whiten or settings.n_components):
        return lambda X: X
    if sparse.issparse(X):
        raise UserError("Centring, whitening and PCA would make sparse data dense. Leave them out.")
    count = settings.n_components or None
    whitening = Whitening(settings.whiten, n_components=count, center=settings.center).fit(X)

    def transform(X: Matrix) -> Matrix:
        require_memory(3 * 8 * X.size, "Centring and whitening", "Leave them out.")
        return whitening.transform(X)

    return transform


class Samples:
    """One set of samples, which any number of fits can share.

    Samples on one line through the origin would only represent each other, so the first of them
    stands for all. A sample that no other can express would keep the solver from converging, so
    it is left out.

    Attributes:
        unit: N × D, the samples at unit length.
        distinct: (n,), the first row on each line.
        stand_in: (N,), for each row its place in `distinct`.
        alone: (n,), true for a zero sample or one orthogonal to all others.
        solved: the last solution, under its settings' `solve_key`.
    """

    def __init__(self, X: Matrix, dtype: DTypeLike) -> None:
        self.unit = unit_rows(X)
        gram = dense(self.unit @ self.unit.T)
        first_copy = np.abs(gram) > 1 - COSINE_ROUNDING
        np.fill_diagonal(first_copy, True)
        self.distinct, self.stand_in = np.unique(first_copy.argmax(axis=1), return_inverse=True)
        if len(self.distinct) < len(gram):
            gram = gram[np.ix_(self.distinct, self.distinct)]
        self.alone = np.count_nonzero(np.abs(gram) > COSINE_ROUNDING, axis=1) <= 1
        if self.alone.any():
            gram = np.zeros((1, 1)) if self.alone.all() else gram[np.ix_(~self.alone, ~self.alone)]
        self._gram = gram.astype(dtype, copy=False)
        self.solved: dict[object, Any] = {}

    @cached_property
    def gram(self) -> GramSpectrum:
        """The spectrum of the Gram matrix of the distinct samples that are not alone."""
        return GramSpectrum(vars(self).pop("_gram"), rank_bound=self.unit.shape[1])

    def with_alone(self, C: Array) -> Array:
        """The solver's C spread to n × n, with zeros for the samples that are alone."""
        if not self.alone.any():
            return C
        full = np.zeros((len(self.alone),) * 2, C.dtype)
        full[np.ix_(~self.alone, ~self.alone)] = C
        return full

    def with_copies(self, C: Array) -> Array:
        """The solver's C spread to N × N. A copy takes its original's column, and a zero row."""
        C = self.with_alone(C)
        if len(self.distinct) == len(self.stand_in):
            return C
        full = np.zeros((len(self.stand_in),) * 2, C.dtype)
        full[self.distinct] = C[:, self.stand_in]
        return full
