"""A stack of N × N kernels, each a view. Whether each is a kernel is checked by the fit's step."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import sparse

from dalrssc_cli.datasets.readers.arrays.variables import Shape, base_name

_KERNEL_NAME = re.compile(r"k[hs]?(_?\d+)?|.*(kernel|gram(?<![a-z]gram)).*")
_TOLERANCE = 1e-4  # of the largest entry; a kernel saved as text or in single precision is rounded


def has_kernel_name(key: str) -> bool:
    return bool(_KERNEL_NAME.fullmatch(base_name(key)))


def is_symmetric(matrix: Any) -> bool:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        return False
    corner = matrix[:500, :500].astype(float)  # enough to tell, at any size
    values = corner.data if sparse.issparse(corner) else corner
    values[~np.isfinite(values)] = 0
    return bool(abs(corner - corner.T).max() < _TOLERANCE * abs(corner).max())


def stacking_axis(key: str, array: Any, labels: Collection[Shape], is_told: bool) -> int | None:
    """The axis that counts the kernels, or None if the array is no stack of them.

    Images, covariance matrices and the bands of a cube are stacks of squares too. `labels` has the
    shapes of the arrays that could be labels, and `is_told` says that kernels were asked for.
    """
    if array.ndim != 3:
        return None
    for axis in (2, 0):
        slices = np.moveaxis(array, axis, 0)
        count, height, width = slices.shape
        if height != width or count < 2:
            continue
        labels_rows = (height,) in labels and count != height
        describes_others = not {(count,), array.shape[:2], array.shape[1:]}.isdisjoint(labels)
        if describes_others and (height,) not in labels and not is_told:
            return None
        is_likely = has_kernel_name(key) or is_told or (labels_rows and count < height)
        if (is_likely and count != height) or (
            (is_likely or labels_rows or count < height)
            and 2 * sum(map(is_symmetric, slices)) > count
        ):
            return axis
    return None
