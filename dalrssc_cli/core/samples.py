"""Samples made ready for the solver: unit length, without copies, and with what fits can share."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from dalrssc_cli.core.numerics.arrays import (
    COSINE_ROUNDING,
    Array,
    Matrix,
    dense,
    squared_norms,
    unit_rows,
    with_constant,
)
from dalrssc_cli.core.numerics.linalg import GramSpectrum
from dalrssc_cli.core.numerics.neighbors import most_similar_others
from dalrssc_cli.core.numerics.parallel import blocks
from dalrssc_cli.core.solution import Solution

PRECISIONS = {"double": np.float64, "single": np.float32}
_COPY_DISTANCE = 2e-6  # between unit vectors whose cosine is 1 but for rounding


class Samples:
    """One set of samples, which any number of fits can share.

    Samples on one line through the origin would only express each other, so the first of them
    represents all. A sample that no other can express would keep the solver from converging, so
    it is left out.

    Attributes:
        given: N × D, the samples as they came.
        unit: N × D, the samples at unit length.
        distinct: (n,), the first row on each line.
        representative: (N,), for each row its place in `distinct`.
        isolated: (n,), true for a zero sample or one orthogonal to all others.
        solved: the last solution, under a key that says what it solves.
    """

    def __init__(self, X: Matrix, dtype: Any, as_points: bool = False) -> None:
        """`as_points` is for affine subspaces, where only equal samples are copies."""
        self.given, self.unit, self.dtype = X, unit_rows(X), dtype
        lines = unit_rows(with_constant(X, float(abs(X).max()) or 1)) if as_points else self.unit
        first_copies = _first_copies(lines)
        self.distinct, self.representative = np.unique(first_copies, return_inverse=True)
        self.isolated = _orthogonal_to_all(
            lines[self.distinct] if as_points else self.rows(self.distinct)
        )
        self.solved: dict[object, Solution] = {}
        self._neighbors = np.empty((0, 0), np.intp), np.empty((0, 0))

    def rows(self, which: Array) -> Matrix:
        """Some ascending rows of `unit`, not copied if they are all."""
        return self.unit if len(which) == self.unit.shape[0] else self.unit[which]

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
        return Samples(self.given, self.dtype, as_points=True)

    @cached_property
    def gram(self) -> GramSpectrum:
        """The spectrum of the Gram matrix of the solvable samples."""
        return GramSpectrum.of(self.solvable, self.dtype)

    def neighbors(self, count: int) -> tuple[Array, Array]:
        """For each solvable sample, the `count` most similar others and their |cosines|."""
        unit, (rows, _) = self.solvable, self._neighbors
        if not len(rows) or rows.shape[1] < min(count, unit.shape[0] - 1):
            unit = unit.astype(self.dtype, copy=False)
            self._neighbors = most_similar_others(unit, count, "Finding neighbours")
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


def _spread(C: Matrix, places: Array, size: int) -> Matrix:
    if sparse.issparse(C):
        C = C.tocoo()
        return sparse.csc_array((C.data, (places[C.row], places[C.col])), (size, size))
    full = np.zeros((size, size), C.dtype)
    full[np.ix_(places, places)] = C
    return full


def _first_copies(unit: Matrix) -> Array:
    """For each row, the first on its line. Only rows with like projections are compared."""
    first = np.arange(unit.shape[0])
    directions = unit_rows(np.random.default_rng(0).standard_normal((4, unit.shape[1])))
    keys = np.abs(unit @ directions.T)
    nonzero = np.flatnonzero(keys.any(axis=1))
    tree = KDTree(keys[nonzero])
    gaps = tree.query(tree.data, [2], p=np.inf, distance_upper_bound=_COPY_DISTANCE)[0]
    for row in nonzero[np.isfinite(gaps[:, 0])]:
        if first[row] == row:
            near = nonzero[tree.query_ball_point(keys[row], _COPY_DISTANCE, p=np.inf)]
            near = near[(near > row) & (first[near] == near)]
            cosines = dense(unit[near] @ unit[[row]].T)[:, 0]
            first[near[np.abs(cosines) > 1 - COSINE_ROUNDING]] = row
    return first


def _orthogonal_to_all(unit: Matrix) -> Array:
    """Only a row that is orthogonal to a random sum of the others is compared with each."""
    size = unit.shape[0]
    weights = np.random.default_rng(0).uniform(-1, 1, size)
    overlaps = unit @ (weights @ unit) - weights * squared_norms(unit)
    isolated = np.abs(overlaps) <= size * COSINE_ROUNDING
    suspects = np.flatnonzero(isolated & (squared_norms(unit) > 0))
    for some in blocks(len(suspects), 64):
        cosines = abs(unit[suspects[some]] @ unit.T)
        isolated[suspects[some]] = (cosines > COSINE_ROUNDING).sum(axis=1) <= 1
    return isolated
