"""Several sets of features that describe the same samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from dalrssc_cli.core.numerics.arrays import Array, Matrix
from dalrssc_cli.core.samples import Samples

Lengths: TypeAlias = tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False)
class Views:
    """It takes the place of a matrix: it has a shape, and rows to pick."""

    matrices: tuple[Matrix, ...]  # each N × its own features, dense or sparse
    # For each view, two factors of its root mean square sample length, which may be beyond the
    # range of a float. They are the whole data set's, so every partition weighs the views alike.
    lengths: Lengths
    # Once rows are picked: their places in the data set, which are their columns in a kernel.
    rows: Array | None = None
    n_total: int = 0  # the samples of that data set

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrices[0].shape[0], sum(X.shape[1] for X in self.matrices)

    def __getitem__(self, rows: Any) -> "Views":
        places, total = places_in_data_set(self)
        return Views(tuple(X[rows] for X in self.matrices), self.lengths, places[rows], total)


def as_one(views: Sequence[Matrix]) -> Matrix | Views:
    """The input of a fit. One view is the common case, and stays a plain matrix.

    But a square one may be a kernel, which must remember the rows that are picked from it.
    """
    if len(views) == 1 and views[0].shape[0] == views[0].shape[1]:
        return Views((views[0],), ((1, 1),))
    return together(views)


def together(views: Sequence[Matrix], lengths: Lengths = ()) -> Matrix | Views:
    """`Views`, or a plain matrix for one. New samples take the `lengths` of the fitted ones."""
    if len(views) == 1:
        return views[0]
    return Views(tuple(views), lengths or tuple(map(_length, views)))


def matrices_of(X: Matrix | Views) -> tuple[Matrix, ...]:
    return X.matrices if isinstance(X, Views) else (X,)


def lengths_of(X: Matrix | Views) -> Lengths:
    return X.lengths if isinstance(X, Views) else ()


def places_in_data_set(X: Matrix | Views) -> tuple[Array, int]:
    """Where its rows were picked from, and among how many."""
    if isinstance(X, Views) and X.rows is not None:
        return X.rows, X.n_total
    return np.arange(X.shape[0]), X.shape[0]


def side_by_side(X: Matrix | Views) -> Matrix:
    """One matrix. Each view gets a root mean square sample length of 1, so all count equally."""
    if len(views := matrices_of(X)) == 1:
        return views[0]
    pairs = zip(views, X.lengths, strict=True)
    blocks = [view.astype(float) / peak / rest for view, (peak, rest) in pairs]
    is_sparse = any(map(sparse.issparse, blocks))
    return sparse.csr_array(sparse.hstack(blocks, "csr")) if is_sparse else np.hstack(blocks)


def each_view(samples: Samples) -> tuple[Samples, ...]:
    """The same samples once for each view, each with caches of its own."""
    if not isinstance(samples.X, Views):
        return (samples,)
    return samples.latest(
        "each view", None, lambda: tuple(replace(samples, X=X) for X in samples.X.matrices)
    )


def joined_samples(samples: Samples) -> Samples:
    """With their views side by side, for work that needs one matrix."""
    if not isinstance(samples.X, Views):
        return samples

    def join() -> Samples:
        joined = samples.with_values(side_by_side(samples.X))
        return replace(joined, search=samples.search.for_joined_views(len(samples)))

    return samples.latest("joined", None, join)


def _length(X: Matrix) -> tuple[float, float]:
    values = (X.data if sparse.issparse(X) else X).astype(float)
    known = values[np.isfinite(values)]
    if not known.any():
        return 1, 1
    peak = np.abs(known).max()  # divided out first, so that squaring stays in range
    return peak, np.sqrt(np.square(known / peak).sum() * values.size / known.size / X.shape[0])
