"""Samples made ready for the solver: unit length, without copies, and with what fits can share."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from dalrssc_cli.core.copies import first_copies, first_near_copies
from dalrssc_cli.core.numerics.arrays import (
    COSINE_ROUNDING,
    Array,
    Matrix,
    dense,
    diagonal,
    row_blocks,
    squared_norms,
    unit_rows,
    with_constant,
)
from dalrssc_cli.core.numerics.linalg import GramSpectrum
from dalrssc_cli.core.numerics.neighbors import largest
from dalrssc_cli.core.numerics.parallel import blocks
from dalrssc_cli.core.numerics.search import MAX_EXACT, Search
from dalrssc_cli.core.solution import Solution

PRECISIONS = {"double": np.float64, "single": np.float32}
_MAX_IN_GRAM = 1500  # samples, up to which one product serves the solver and the near copies
_MAX_COPIES, _MAX_COPIES_IF_LARGE = 63, 15  # of one sample, that are sure to be noticed


class Samples:
    """One set of samples, which any number of fits can share.

    Samples on or very near one line through the origin would only express each other, so the first
    of them represents all. A sample that no other can express would keep the solver from
    converging, so it is left out.

    Args:
        as_points: For affine subspaces, where only equal samples are copies.
        near_copies: Whether to look for them, and not only for exact ones.

    Attributes:
        given: N × D, the samples as they came.
        unit: N × D, the samples at unit length.
        solved: The last solution, under a key that says what it solves.
        shared: Other work that a method keeps for its next step.
    """

    def __init__(
        self,
        X: Matrix,
        dtype: Any,
        search: Search | None = None,
        as_points: bool = False,
        near_copies: bool = True,
    ) -> None:
        self.given, self.dtype, self.search = X, dtype, search or Search()
        self.unit = unit_rows(X, dtype if X.shape[0] > MAX_EXACT else np.float64)
        self.solved: dict[object, Solution] = {}
        self.shared: dict[object, Any] = {}
        self._as_points, self._near_copies = as_points, near_copies
        self._neighbors = np.empty((0, 0), np.intp), np.empty((0, 0))
        self._products: Array | None = None  # of the solvable samples
        self._expected = 0

    def subset(self, rows: Array) -> "Samples":
        return Samples(self.given[rows], self.dtype, self.search, self._as_points)

    @property
    def distinct(self) -> Array:
        """(n,), the first row of each group of copies."""
        return self._groups[0]

    @property
    def representative(self) -> Array:
        """(N,), for each row its place in `distinct`."""
        return self._groups[1]

    @property
    def isolated(self) -> Array:
        """(n,), true for a zero sample or one orthogonal to all others."""
        return self._groups[2]

    @property
    def has_near_copies(self) -> bool:
        return len(self.distinct) < len(np.unique(self._first_copies))

    @cached_property
    def _lines(self) -> Matrix:
        if not self._as_points:
            return self.unit
        return unit_rows(with_constant(self.given, float(abs(self.given).max()) or 1))

    @cached_property
    def _first_copies(self) -> Array:
        return first_copies(self._lines)

    @cached_property
    def _groups(self) -> tuple[Array, Array, Array]:
        lines, first = self._lines, self._first_copies
        distinct, representative, isolated = _grouped(lines, first)
        linked = distinct[~isolated]
        if not (self._near_copies and len(linked)):
            return distinct, representative, isolated
        near = first_near_copies(*self._nearest(_rows(lines, linked)))
        if near is not None or self._as_points:  # what was kept is about other samples
            self._products, self._neighbors = None, (self._neighbors[0][:0], self._neighbors[1][:0])
        if near is None:
            return distinct, representative, isolated
        merged = np.arange(len(first))
        merged[linked] = linked[near]
        return _grouped(lines, merged[first])

    def _nearest(self, unit: Matrix) -> tuple[Array, Array]:
        """Each sample's most similar others. The work is kept, since the solver needs it too."""
        if (size := unit.shape[0]) > _MAX_IN_GRAM:
            count = _MAX_COPIES if size <= MAX_EXACT else _MAX_COPIES_IF_LARGE
            self._find_neighbors(unit, max(count, self._expected))
            return self._neighbors
        self._products = dense(unit @ unit.T)
        cosines = np.abs(self._products)
        diagonal(cosines)[:] = -1
        return largest(cosines, max(min(_MAX_COPIES, size - 1), 1))

    def _find_neighbors(self, unit: Matrix, count: int) -> None:
        unit = unit.astype(self.dtype, copy=False)
        self._neighbors = self.search.others(unit, count, "Finding neighbours")

    def rows(self, which: Array) -> Matrix:
        """Some ascending rows of `unit`, not copied if they are all."""
        return _rows(self.unit, which)

    @property
    def solvable(self) -> Matrix:
        """The distinct samples that are not isolated; a zero sample if there are none."""
        return np.zeros((1, 1)) if self.isolated.all() else self.rows(self.distinct[~self.isolated])

    @property
    def solvable_as_given(self) -> Matrix:
        """The same at their own lengths, in double precision."""
        if self.isolated.all():
            return self.solvable
        return self.given[self.distinct[~self.isolated]].astype(np.float64)

    @cached_property
    def as_points(self) -> "Samples":
        return Samples(self.given, self.dtype, self.search, as_points=True)

    @cached_property
    def gram(self) -> GramSpectrum:
        """The spectrum of the Gram matrix of the solvable samples."""
        unit = self.solvable
        products, self._products = self._products, None
        if products is None:
            return GramSpectrum.of(unit, self.dtype)
        return GramSpectrum(products.astype(self.dtype, copy=False), unit.shape[1])

    def neighbors(self, count: int) -> tuple[Array, Array]:
        """For each solvable sample, the `count` most similar others and their |cosines|."""
        self._expected = count  # so that the search for near copies finds enough
        unit = self.solvable
        rows = self._neighbors[0]
        if not len(rows) or rows.shape[1] < min(count, unit.shape[0] - 1):
            self._find_neighbors(unit, count)
        return self._neighbors[0][:, :count], self._neighbors[1][:, :count]

    def with_isolated(self, C: Matrix) -> Matrix:
        """A matrix over the solvable samples spread to n × n, with zeros for the isolated."""
        return (
            _spread(C, np.flatnonzero(~self.isolated), len(self.isolated))
            if self.isolated.any()
            else C
        )

    def with_copies(self, C: Matrix) -> Matrix:
        """An n × n matrix spread to N × N. A copy takes its original's column, and a zero row."""
        if len(self.distinct) == len(self.representative):
            return C
        return _spread(C, self.distinct, len(self.representative))[
            :, self.distinct[self.representative]
        ]


def _rows(X: Matrix, which: Array) -> Matrix:
    return X if len(which) == X.shape[0] else X[which]


def _grouped(lines: Matrix, first: Array) -> tuple[Array, Array, Array]:
    distinct, representative = np.unique(first, return_inverse=True)
    return distinct, representative, _orthogonal_to_all(_rows(lines, distinct))


def _spread(C: Matrix, places: Array, size: int) -> Matrix:
    if sparse.issparse(C):
        C = C.tocoo()
        return sparse.csc_array((C.data, (places[C.row], places[C.col])), (size, size))
    full = np.zeros((size, size), C.dtype)
    full[np.ix_(places, places)] = C
    return full


def _orthogonal_to_all(unit: Matrix) -> Array:
    """Only a row that is orthogonal to a random sum of the others is compared with each."""
    size = unit.shape[0]
    weights = np.random.default_rng(0).uniform(-1, 1, size)
    total = sum(weights[rows] @ unit[rows] for rows in row_blocks(unit))
    parts = (unit[rows].astype(np.float64) for rows in row_blocks(unit))
    products, lengths = np.hstack([(part @ total, squared_norms(part)) for part in parts])
    isolated = np.abs(products - weights * lengths) <= size * COSINE_ROUNDING
    suspects = np.flatnonzero(isolated & (lengths > 0))
    for some in blocks(len(suspects), 64):
        cosines = abs(unit[suspects[some]] @ unit.T)
        isolated[suspects[some]] = (cosines > COSINE_ROUNDING).sum(axis=1) <= 1
    return isolated
