"""Exact search for the most similar samples, by |cosine|, in strips of the matrix product."""

import numpy as np
from scipy import sparse

from dalrssc_cli.core.numerics.arrays import Array, Matrix, dense
from dalrssc_cli.core.numerics.parallel import blocks, map_blocks

_STRIP_ENTRIES = 2**25
_GROUP = 16


def most_similar(
    queries: Matrix, among: Matrix, count: int, label: str = ""
) -> tuple[Array, Array]:
    """For each query (M × D), the rows of `among` (N × D) and their |cosines|, both M × count.

    Samples are at unit length, and the most similar comes first.
    """
    count, columns = min(count, among.shape[0]), transposed(among)

    def search(rows: slice) -> tuple[Array, Array]:
        strip = dense(queries[rows] @ columns)
        return largest(np.abs(strip, out=strip), count)

    height = int(np.clip(_STRIP_ENTRIES // among.shape[0], 32, 512))
    found = map_blocks(search, blocks(queries.shape[0], height), label)
    return np.concatenate([f[0] for f in found]), np.concatenate([f[1] for f in found])


def transposed(X: Matrix) -> Matrix:
    """In the layout that is quickest on the right of a product."""
    return sparse.csr_array(X.T) if sparse.issparse(X) else X.T


def as_columns(rows: Array, values: Array, size: int | None = None) -> Matrix:
    """The sparse matrix whose column j has `values[j]` in `rows[j]` (both N × K).

    It has `size` rows, or else is square.
    """
    count, width = rows.shape
    index = np.int32 if rows.dtype == np.int32 and rows.size < 2**31 else np.intp
    parts = values.flatten(), rows.flatten(), width * np.arange(count + 1, dtype=index)
    matrix = sparse.csc_array(parts, (size or count, count))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def largest(values: Array, count: int) -> tuple[Array, Array]:
    """The columns and values of each row's `count` largest entries, the largest first."""
    height, width = values.shape
    columns = np.broadcast_to(np.arange(width), values.shape)
    if (groups := width // _GROUP) > 4 * count:
        # They lie in the `count` groups with the largest maxima, and maxima are cheap.
        peaks = values[:, : groups * _GROUP].reshape(height, _GROUP, groups).max(axis=1)
        best = np.argpartition(peaks, -count, axis=1)[:, -count:]
        members = best[:, None, :] + groups * np.arange(_GROUP)[:, None]
        columns = np.hstack([members.reshape(height, -1), columns[:, groups * _GROUP :]])
        values = np.take_along_axis(values, columns, axis=1)
    kept = np.argpartition(values, -count, axis=1)[:, -count:]
    columns, values = (np.take_along_axis(each, kept, axis=1) for each in (columns, values))
    order = np.lexsort((columns, -values), axis=1)
    return np.take_along_axis(columns, order, axis=1), np.take_along_axis(values, order, axis=1)
