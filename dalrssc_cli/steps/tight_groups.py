"""A tight cluster looks like a group of copies. The number and size of the groups decide."""

import numpy as np

from dalrssc_cli.core.cluster_range import ClusterCount
from dalrssc_cli.core.numerics.arrays import Array, distinct

_MIN_SHARE = 0.1  # of an average cluster
_MIN_SIZE = 4
_AS_LOOSE = 0.3  # a group's spacing over that of the other samples; copies lie far closer


def are_clusters(first: Array, exact: Array, spacing: Array, k: ClusterCount) -> Array:
    """For each sample, whether its group is a cluster, which must not be merged.

    All three arrays are (N,): the first row of its group, the first of its exact copies, and its
    distance to the nearest other sample, or NaN. A stray is alone, and is no group.
    """
    most, typical = (k, k) if isinstance(k, int) else (k.maximum, np.sqrt(k.minimum * k.maximum))
    sizes = np.bincount(first, minlength=len(first))
    n_distinct = np.bincount(first[distinct(exact)], minlength=len(first))
    if k == 1 or (isinstance(k, int) and n_distinct.sum() <= k):  # then merging gives the answer
        return np.zeros(len(first), bool)
    is_group = sizes >= np.where(n_distinct > 1, 2, _MIN_SIZE)
    if is_group.sum() <= most and 2 * sizes[is_group].sum() > len(first) and sizes.max() > 2:
        return is_group[first]

    # Among ordinary samples, a few repeats are more likely than a tiny cluster.
    is_large = sizes >= max(_MIN_SHARE * len(first) / typical, _MIN_SIZE)
    others = spacing[(sizes[first] == 1) & np.isfinite(spacing)]
    if others.size:  # they may be tight clusters too, with more members than a group can have
        own = np.bincount(first, np.nan_to_num(spacing), len(first)) / np.maximum(n_distinct, 1)
        is_large |= (sizes >= _MIN_SIZE) & (n_distinct > 1) & (own > _AS_LOOSE * np.median(others))
    return is_large[first] & (is_large.sum() <= most)
