"""Samples that repeat another, exactly or with faint noise, and would only express each other."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from dalrssc_cli.core.numerics.arrays import (
    COSINE_ROUNDING,
    Array,
    Matrix,
    dense,
    row_blocks,
    unit_rows,
)

_COPY_DISTANCE = 2e-6  # between unit vectors whose cosine is 1 but for rounding
_MAX_RATIO = 0.1  # of the distance within a group of near copies to that from all other samples
_MAX_CHANCE = 1e-3  # that any of the samples would form such a group by accident
_MIN_GROUPS = 16  # with fewer, the groups are the clusters
_NEARBY = 12  # samples, from which the dimension around one is estimated


def first_copies(unit: Matrix) -> Array:
    """For each row, the first on its line. Only rows with like projections are compared."""
    first = np.arange(unit.shape[0])
    directions = unit_rows(np.random.default_rng(0).standard_normal((4, unit.shape[1])))
    keys = np.concatenate([np.abs(unit[rows] @ directions.T) for rows in row_blocks(unit)])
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


def first_near_copies(rows: Array, cosines: Array) -> Array | None:
    """For each sample, the first of its group; None if no sample has a near copy.

    `rows` and `cosines` (N × K) are each sample's most similar others. A group lies far closer
    together than to any other sample, and closer than chance explains: on a surface of dimension
    m, s neighbours fall within a share r of the next one's distance with probability r^(m·s).
    """
    size, width = rows.shape
    if width < 4:
        return None
    suspects = np.flatnonzero(_distances(cosines[:, 0]) < _MAX_RATIO * _distances(cosines[:, -1]))
    distances = _distances(cosines[suspects])
    ratios = distances[:, :-1] / distances[:, 1:]
    is_gap = ratios < _MAX_RATIO
    n_copies = np.zeros(size, np.intp)
    n_copies[suspects] = np.where(is_gap.any(axis=1), width - 1 - is_gap[:, ::-1].argmax(axis=1), 0)
    ratios, suspects = ratios[is_gap.any(axis=1)], suspects[is_gap.any(axis=1)]
    if not suspects.size:
        return None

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
    n_groups, group = connected_components(links, directed=False)
    if not _MIN_GROUPS <= n_groups < size:
        return None
    return np.unique(group, return_index=True)[1][group]


def _distances(cosines: Array) -> Array:
    """Between unit vectors, but no less than their cosines can resolve."""
    return np.sqrt(np.maximum(2 - 2 * cosines, 16 * np.finfo(cosines.dtype).eps))
