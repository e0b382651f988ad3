"""From a representation to a graph."""

import numpy as np
from scipy import sparse

from dalrssc_cli.core.numerics.arrays import Array, Matrix, row_blocks
from dalrssc_cli.core.numerics.neighbors import as_columns


def affinity(C: Matrix, n_neighbors: int) -> Matrix:
    """(|C| + |C|ᵀ)/2 after keeping the `n_neighbors` largest entries of each column, equation (14).

    It is sparse if C (n × n) is.
    """
    kept = strongest(C, n_neighbors)
    return (kept + kept.T) / 2


def strongest(C: Matrix, n_neighbors: int) -> Matrix:
    """|C|ᵀ with only the `n_neighbors` largest entries of each row."""
    rows, entries = _padded_columns(C) if sparse.issparse(C) else (None, C.T)
    weights = magnitudes(entries)
    if n_neighbors < weights.shape[1]:
        for some in row_blocks(weights):
            weakest = np.argpartition(weights[some], -n_neighbors, axis=1)[:, :-n_neighbors]
            np.put_along_axis(weights[some], weakest, 0, axis=1)
    return weights if rows is None else as_columns(rows, weights).T


def symmetrized(C: Matrix) -> Matrix:
    """|C| + |C|ᵀ, sparse if C is."""
    weights = strongest(C, C.shape[0])
    return weights + weights.T


def by_mass(C: Array, keep_mass: float) -> Array:
    """SSC's graph: the fewest largest entries of each column that reach that share of its sum."""
    weights = magnitudes(C.T)
    if keep_mass < 1:
        order = np.argsort(-weights, axis=1, kind="stable")
        descending = np.take_along_axis(weights, order, axis=1)
        running = descending.cumsum(axis=1)
        descending[:, 1:][running[:, :-1] >= keep_mass * running[:, -1:]] = 0
        np.put_along_axis(weights, order, descending, axis=1)
    weights = rows_to_peak_one(weights)
    return weights + weights.T


def rows_to_peak_one(weights: Array) -> Array:
    peaks = weights.max(axis=1, keepdims=True)
    return weights / np.where(peaks > 0, peaks, 1)


def magnitudes(values: Array) -> Array:
    """In double precision. Rounding noise is no edge: dividing by the degrees would blow it up."""
    weights = np.abs(values, order="C", dtype=np.float64)
    weights[weights < 100 * np.finfo(values.dtype).eps * weights.max()] = 0
    return weights


def linked_nodes(A: Matrix) -> Array:
    """(n,), true for a node that has an edge."""
    return A.sum(axis=0) > 0


def _padded_columns(C: Matrix) -> tuple[Array, Array]:
    """The rows and values of each column's entries, both n × the most that a column has."""
    C = sparse.csc_array(C)
    counts = np.diff(C.indptr)
    is_entry = np.arange(max(counts.max(), 1)) < counts[:, None]
    rows, values = np.zeros(is_entry.shape, C.indices.dtype), np.zeros(is_entry.shape, C.dtype)
    rows[is_entry], values[is_entry] = C.indices, C.data
    return rows, values
