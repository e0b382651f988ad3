"""An array of 0 and 1, or 0 and 255, that says which of the samples' values were measured."""

import re
from typing import Any

import numpy as np

from dalrssc_cli.datasets.readers.arrays.variables import (
    MASK_NAME,
    Variables,
    base_name,
    dense_array,
    folder,
    is_matrix,
)
from dalrssc_cli.datasets.readers.choosing.axes import is_homogeneous


def is_mask(key: str, array: Any) -> bool:
    return bool(MASK_NAME.fullmatch(base_name(key))) and is_binary(array)


def with_gaps(key: str, variables: Variables) -> tuple[Any, dict[str, str]]:
    """The array with NaN wherever a mask beside it marks a gap, and a note for each such mask."""
    array, notes = variables[key], {}
    if not isinstance(array, np.ndarray):
        return array, {}
    are_tracks = is_homogeneous(array)
    for name, other in variables.items():
        if name == key or folder(name) != folder(key):
            continue
        if (mask := _aligned(name, other, array, are_tracks)) is None:
            continue
        values = array[:2] if are_tracks else array
        mask = np.broadcast_to(mask, array.shape)[: len(values)]
        # Some masks mark the gaps, and others the rest. A filler such as 0 in the gaps tells which.
        marks = [mark for mark in (False, True) if _is_filler(values[mask == mark])]
        if len(marks) != 1 and are_tracks:
            marks = [bool(re.search("miss|occlu|hidden|gap", base_name(name)))]
        if len(marks) == 1 and (gaps := mask == marks[0]).any() and not gaps.all():
            array = np.concatenate([np.where(gaps, np.nan, values), array[len(values) :]])
            notes[name] = f"Where {name} is {int(other.max()) if marks[0] else 0} there is a gap."
    return array, notes


def _aligned(name: str, other: Any, array: Any, are_tracks: bool) -> Any:
    """The other array, if it is a mask, as booleans in a shape that broadcasts to the array's."""
    sides = tuple(length for length in other.shape if length > 1)
    per_point = array.shape[1:] if array.ndim == 3 and len(array) in (2, 3) else None
    if array.shape != sides and per_point not in (sides, sides[::-1]):
        return None
    if not (is_mask(name, other) or (are_tracks and is_binary(other))):
        return None
    mask = dense_array(other).reshape(sides) != 0
    return mask if sides in (array.shape, per_point) else mask.T


def is_binary(array: Any) -> bool:
    if not is_matrix(array):
        return False
    values = array if isinstance(array, np.ndarray) else array.data
    return any(((values == 0) | (values == top)).all() for top in (1, 255))


def _is_filler(values: Any) -> bool:
    return values.size > 0 and bool((values == values[0]).all() or np.isnan(values).all())
