"""Inner products of samples, for solvers that express each by a few others."""

from typing import Any

import numpy as np
from scipy import sparse

from dalrssc_cli.core.numerics.arrays import Array, Matrix, dense
from dalrssc_cli.core.numerics.parallel import blocks

_GATHERED_ENTRIES = 2**18  # of the samples that are copied at once
_STRIP_ENTRIES = 2**21
_MAX_HELD = 1500  # samples, up to which their Gram matrix is no larger than a strip


class InnerProducts:
    """Of the rows of `unit` (N × D). With many samples they are computed in strips, never all."""

    def __init__(self, unit: Matrix, dtype: Any) -> None:
        self._unit, self.size = unit, unit.shape[0]
        self._gram = dense(unit @ unit.T) if self.size <= _MAX_HELD else None
        self.dtype = np.float64 if self._gram is not None else dtype
        transposed = sparse.csr_array(unit.T) if sparse.issparse(unit) else unit.T
        self._transposed = transposed.astype(self.dtype, copy=False)

    def strips(self, max_height: int) -> list[slice]:
        return blocks(self.size, int(np.clip(_STRIP_ENTRIES // self.size, 64, max_height)))

    def with_residuals(self, rows: Array, support: Array, coefficients: Array) -> Array:
        """B × N: each sample's product with what the others (B × K) leave of the samples `rows`."""
        members = np.column_stack([rows, support])
        weights = np.column_stack([np.ones(len(rows)), -coefficients])
        starts = members.shape[1] * np.arange(len(rows) + 1)
        mix = sparse.csr_array((weights.ravel(), members.ravel(), starts), (len(rows), self.size))
        if self._gram is not None:
            return mix @ self._gram
        return dense((mix @ self._unit).astype(self.dtype) @ self._transposed)

    def among(self, members: Array) -> Array:
        """The Gram matrices (B × K × K) of B sets of K samples."""
        if self._gram is not None:
            return self._gram.take(members[:, :, None] * self.size + members[:, None, :])
        return small_grams(self._unit, members)


def small_grams(unit: Matrix, members: Array) -> Array:
    """B × K × K, for B sets of K rows of `unit`."""
    width = unit.nnz // unit.shape[0] if sparse.issparse(unit) else unit.shape[1]
    step = max(1, _GATHERED_ENTRIES // (members.shape[1] * max(width, 1)))
    return np.concatenate([_grams(unit, members[some]) for some in blocks(len(members), step)])


def _grams(unit: Matrix, members: Array) -> Array:
    """B × K × K."""
    count, size = members.shape
    if not sparse.issparse(unit):
        gathered = unit[members]
        return gathered @ gathered.transpose(0, 2, 1)
    # With features of its own for each dictionary, one product is block diagonal.
    entries = unit[members.ravel()].tocoo()
    own_features = entries.row.astype(np.int64) // size * unit.shape[1] + entries.col
    columns = np.unique(own_features, return_inverse=True)[1]
    shape = members.size, len(columns) + 1
    apart = sparse.csr_array((entries.data, (entries.row, columns)), shape)
    product = (apart @ apart.T).tocoo()
    grams = np.zeros((members.size, size), unit.dtype)
    grams[product.row, product.col % size] = product.data
    return grams.reshape(count, size, size)
