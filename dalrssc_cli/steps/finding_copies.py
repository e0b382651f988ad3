"""Finding the samples that repeat another, exactly or with faint noise."""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from dalrssc_cli.core.numerics.arrays import (
    COSINE_ROUNDING,
    Array,
    Matrix,
    dense,
    diagonal,
    map_rows,
    unit_rows,
)
from dalrssc_cli.core.numerics.neighbors import largest
from dalrssc_cli.core.samples import MAX_IN_PRODUCTS, Samples

_COPY_DISTANCE = 2e-6  # between unit vectors whose cosine is 1 but for rounding
_MAX_RATIO = 0.1  # of the distance within a group of near copies to that from all other samples
_MAX_CHANCE = 1e-3  # that any of the samples would form such a group by accident
_MAX_COPIES = 63  # of one sample, that are sure to be noticed among few samples
_NEARBY = 12  # samples, from which the dimension around one is estimated


def first_equal(X: Matrix) -> Array:
    """For each row, the first that equals it."""
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(row, place) for place, row in enumerate(_as_bytes(X))])


def _as_bytes(X: Matrix) -> list[bytes]:
    if not sparse.issparse(X):
        return [(row + 0.0).tobytes() for row in X]  # adding 0 turns −0 into 0
    X = sparse.csr_array(X, copy=True)
    X.sum_duplicates()
    X.eliminate_zeros()
    return [X.indices[a:b].tobytes() + X.data[a:b].tobytes() for a, b in pairwise(X.indptr)]


def first_on_line(unit: Matrix) -> Array:
    """For each row, the first on its line. Only rows with like projections are compared."""
    first = np.arange(unit.shape[0])
    directions = unit_rows(np.random.default_rng(0).standard_normal((4, unit.shape[1])))
    keys = np.concatenate(map_rows(lambda rows: np.abs(unit[rows] @ directions.T), unit))
    nonzero = np.flatnonzero(keys.any(axis=1))
    tree = KDTree(keys[nonzero], balanced_tree=False)
    order = tree.indices  # neighbours in the tree lie close in memory
    gaps = tree.query(tree.data[order], [2], p=np.inf, distance_upper_bound=_COPY_DISTANCE)[0]
    for row in nonzero[np.sort(order[np.isfinite(gaps[:, 0])])]:
        if first[row] == row:
            near = nonzero[tree.query_ball_point(keys[row], _COPY_DISTANCE, p=np.inf)]
            near = near[(near > row) & (first[near] == near)]
            if near.size:
                cosines = dense(unit_rows(unit[near]) @ unit_rows(unit[[row]]).T)[:, 0]
                first[near[np.abs(cosines) > 1 - COSINE_ROUNDING]] = row
    return first


def first_near_copies(samples: Samples, n_neighbors: int) -> tuple[Array, Array]:
    """For each sample, the first of its group, mostly itself; and its distance to the nearest.

    It looks at `n_neighbors` others or more.
    """
    rows, cosines = _most_similar(samples, n_neighbors)
    return _first_of_groups(rows, cosines), _distances(cosines[:, :1]).max(axis=1, initial=0)


def _first_of_groups(rows: Array, cosines: Array) -> Array:
    """`rows` and `cosines` (N × K) are each sample's most similar others.

    A group lies far closer together than to any other sample, and closer than chance explains: on
    a surface of dimension m, s neighbours fall within a share r of the next one's distance with
    probability r^(m·s).
    """
    size, width = rows.shape
    if width < 4:
        return np.arange(size)
    suspects = np.flatnonzero(_distances(cosines[:, 0]) < _MAX_RATIO * _distances(cosines[:, -1]))
    distances = _distances(cosines[suspects])
    ratios = distances[:, :-1] / distances[:, 1:]
    is_gap = ratios < _MAX_RATIO
    n_copies = np.zeros(size, np.intp)
    n_copies[suspects] = np.where(is_gap.any(axis=1), width - 1 - is_gap[:, ::-1].argmax(axis=1), 0)
    ratios, suspects = ratios[is_gap.any(axis=1)], suspects[is_gap.any(axis=1)]
    if not suspects.size:
        return np.arange(size)

    # Three times as many neighbours reach 3^(1/m) times as far.
    places = np.column_stack([n_copies, np.minimum(3 * n_copies + 2, width - 1)])
    near, far = _distances(np.take_along_axis(cosines, places, axis=1)).T
    growth = np.log(far / near)
    typical = np.maximum(np.median(growth[rows[suspects, :_NEARBY]], axis=1), np.median(growth))
    dimensions = np.clip(np.log(3) / np.maximum(typical, 1e-9), 1, 10)
    counts = n_copies[suspects]
    chances = size * ratios[np.arange(len(suspects)), counts - 1] ** (dimensions * counts)
    n_copies[suspects[chances > _MAX_CHANCE]] = 0

    sample, place = np.nonzero(np.arange(width) < n_copies[:, None])
    links = sparse.csr_array((np.ones(len(sample)), (sample, rows[sample, place])), (size, size))
    group = connected_components(links, directed=False)[1]
    return np.unique(group, return_index=True)[1][group]


def _most_similar(samples: Samples, count: int) -> tuple[Array, Array]:
    if len(samples) > MAX_IN_PRODUCTS:
        return samples.neighbors(samples.search_width(count))
    cosines = np.abs(samples.cosines)
    diagonal(cosines)[:] = -1
    return largest(cosines, max(min(_MAX_COPIES, len(samples) - 1), 1))


def _distances(cosines: Array) -> Array:
    """Between unit vectors, but no less than their cosines can resolve."""
    return np.sqrt(np.maximum(2 - 2 * cosines, 16 * np.finfo(cosines.dtype).eps))
