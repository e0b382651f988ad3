"""From a representation to a graph, equation (14)."""

import numpy as np
from scipy import sparse

from dalrssc_cli.core.numerics.arrays import Array, Matrix
from dalrssc_cli.core.numerics.neighbors import as_columns


def affinity(C: Matrix, n_neighbors: int) -> Matrix:
    """(|C| + |C|ᵀ)/2 after keeping the `n_neighbors` largest entries of each column.

    It is sparse if C (n × n) is.
    """
    kept = strongest(C, n_neighbors)
    return (kept + kept.T) / 2


def strongest(C: Matrix, n_neighbors: int) -> Matrix:
    """|C|ᵀ with only the `n_neighbors` largest entries of each row."""
    rows, entries = _padded_columns(C) if sparse.issparse(C) else (None, C.T)
    weights = np.abs(entries, order="C", dtype=np.float64)
    # Rounding noise is no edge: normalising by the degrees would blow it up.
    weights[weights < 100 * np.finfo(C.dtype).eps * weights.max()] = 0
    if n_neighbors < weights.shape[1]:
        weakest = np.argpartition(weights, -n_neighbors, axis=1)[:, :-n_neighbors]
        np.put_along_axis(weights, weakest, 0, axis=1)
    return weights if rows is None else as_columns(rows, weights).T


def linked_nodes(A: Matrix) -> Array:
    """(n,), true for a node that has an edge."""
    return A.sum(axis=0) > 0


def _padded_columns(C: Matrix) -> tuple[Array, Array]:
    """The rows and values of each column's entries, both n × the most that a column has."""
    C = sparse.csc_array(C)
    counts = np.diff(C.indptr)
    is_entry = np.arange(max(counts.max(), 1)) < counts[:, None]
    rows, values = np.zeros(is_entry.shape, np.intp), np.zeros(is_entry.shape, C.dtype)
    rows[is_entry], values[is_entry] = C.indices, C.data
    return rows, values
