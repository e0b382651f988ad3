"""Which axes of an array count the samples."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.readers.limits import check_claimed_size
from dalrssc_cli.datasets.readers.options import ReadOptions
from dalrssc_cli.errors import UserError

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Reading:
    axes: Shape  # one, or two for the pixels of a cube
    option: str  # the value of --samples-in that asks for it, if any does

    def label_shapes(self, array: Any) -> list[Shape]:
        sides = tuple(array.shape[axis] for axis in self.axes)
        return [sides, (math.prod(sides),)]

    def describe(self, array: Any) -> str:
        sides = " × ".join(map(str, self.label_shapes(array)[0]))
        if array.ndim == 2 or self.option == "pixels":
            return f"the {sides} {self.option}"
        place = {"rows": "the first", "columns": "the last"}.get(self.option, "an inner")
        return f"the {sides} slices along {place} axis"


def readings(array: Any, asked: str | None, stacked_last: bool) -> list[Reading]:
    """Every way to find samples in the array, the likeliest first."""
    first, last = Reading((0,), "rows"), Reading((array.ndim - 1,), "columns")
    inner = [Reading((axis,), "") for axis in range(1, array.ndim - 1)]
    found = [last, first, *inner] if array.ndim > 2 and stacked_last else [first, last, *inner]
    if is_homogeneous(array):
        found = [*inner, last]
    if array.ndim == 3:
        found += [Reading((0, 1), "pixels"), Reading((1, 2), "pixels")]
    found = [reading for reading in found if asked in (None, reading.option)]
    if not found:
        shape = " × ".join(map(str, array.shape))
        raise UserError(f"--samples-in {asked} does not suit an array of {shape}. Leave it out.")
    return found


def fitting(array: Any, options: list[Reading], shapes: Collection[Shape]) -> Reading | None:
    """The first reading that gives as many samples as labels of one of these shapes have."""
    return next((r for r in options if set(r.label_shapes(array)) & set(shapes)), None)


def is_homogeneous(array: Any) -> bool:
    """3 × points × frames with a third row of ones, as Hopkins155 stores trajectories."""
    return array.ndim == 3 and array.shape[0] == 3 and bool((array[2] == 1).all())


def as_samples(
    name: str, key: str, array: Any, reading: Reading, options: ReadOptions, matlab: bool
) -> Dataset:
    """`matlab` says that images are flattened by columns."""
    others = {r.option: r for r in readings(array, None, False)[::-1] if r.option}
    others.pop(reading.option, None)
    ways = "; ".join(f"--samples-in {o} takes {r.describe(array)}" for o, r in others.items())
    notes = [f"Samples: {reading.describe(array)} of {key} ({ways})."]
    if sparse.issparse(array):
        check_claimed_size("it", [max(array.shape)])
        X = sparse.csr_array(array.T if reading.axes[0] else array)
        return Dataset(name, X, notes=tuple(notes))

    stack = np.moveaxis(array, reading.axes, range(len(reading.axes)))
    ids, image_shape = {}, None
    sides = [length for length in stack.shape[len(reading.axes) :] if length > 1]
    if reading.option == "pixels":
        places = np.indices(stack.shape[:2]).reshape(2, -1).astype(str).tolist()
        ids = dict(zip(("row", "column"), places, strict=True))
    elif is_homogeneous(array) and not reading.option:
        stack = stack[:, :2].transpose(0, 2, 1)
        notes.append(
            f"Trajectories of x and y in {stack.shape[1]} frames, without the row of ones."
        )
    elif len(sides) == 2:
        image_shape = sides[0], sides[1]
    X = np.ascontiguousarray(stack).reshape(reading.label_shapes(array)[1][0], -1)
    shape = options.image_shape
    if matlab and array.ndim == 2 and shape and math.prod(shape) == X.shape[1]:
        X = X.reshape(len(X), *shape[::-1]).transpose(0, 2, 1).reshape(len(X), -1)
    return Dataset(name, X, None, image_shape, ids, tuple(notes))
