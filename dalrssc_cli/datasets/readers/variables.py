"""Pick the samples and the labels among the named arrays of a file."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.readers.limits import check_claimed_size
from dalrssc_cli.datasets.readers.options import LABEL_NAMES, NO_LABELS, ReadOptions, listing
from dalrssc_cli.errors import UserError

Variables = dict[str, Any]  # dense arrays of numbers or text, and sparse matrices

_SAMPLE_NAMES = ("x", "fea", "data", "features", "images", "samples")


def read_variables(
    name: str, variables: Variables, options: ReadOptions, matlab: bool = False
) -> Dataset:
    """`matlab` says that images are flattened by columns and stacked along the last axis."""
    vectors = {key: v for key, array in variables.items() if (v := as_vector(array)) is not None}
    key = options.variable or _samples_key(variables, vectors)
    array = variables.get(key)
    if array is None or not _is_matrix(array):
        raise UserError(
            f"--variable {key} names no matrix of real numbers. It holds {_contents(variables)}."
        )
    vectors.pop(key, None)
    lengths = {"rows": array.shape[:1], "columns": array.shape[-1:]}.get(
        options.samples_in or "", (array.shape[0], array.shape[-1])
    )
    fitting = {k: vector for k, vector in vectors.items() if len(vector) in lengths}
    label_key, notes = _labels_key(variables, fitting, options.labels, lengths)
    labels = fitting[label_key] if label_key else None

    if options.samples_in or (labels is not None and lengths[0] != lengths[-1]):
        last = options.samples_in == "columns" or (labels is not None and len(labels) != lengths[0])
    else:
        last = array.ndim > 2 and (matlab or array.shape[0] == array.shape[1] != array.shape[-1])
    X, image_shape = _as_rows(array, last)
    if matlab and array.ndim == 2 and not sparse.issparse(X):
        X = _from_column_order(X, options.image_shape)

    axis = ("columns", "rows") if last else ("rows", "columns")
    notes.insert(0, f"Samples: the {axis[0]} of {key} (--samples-in {axis[1]} is the other way).")
    ids = {
        k: vector.tolist()
        for k, vector in fitting.items()
        if vector.dtype.kind == "U" and len(np.unique(vector)) == len(vector) == X.shape[0]
    }
    if unused := [k for k in variables if k not in (key, label_key, *ids)]:
        notes.append(f"Not used: {listing(unused)}.")
    return Dataset(name, X, labels, image_shape, ids, tuple(notes))


def as_vector(array: Any) -> NDArray[Any] | None:
    """A row or column of text or real numbers, or the classes of a one-hot matrix."""
    if array.dtype.kind not in "biufUS" or array.ndim == 0 or max(array.shape) < 2:
        return None
    if max(array.shape) == np.prod(array.shape, dtype=float):
        vector = (array.toarray() if sparse.issparse(array) else array).ravel()
        return vector.astype(str) if vector.dtype.kind == "S" else vector
    if _is_matrix(array) and array.ndim == 2:
        tall = array if array.shape[0] >= array.shape[1] else array.T
        if (tall[:1] != 0).sum() == 1 and (tall != 0).sum() == tall.shape[0]:
            rows, columns = (tall == 1).nonzero()
            if len(np.unique(rows)) == tall.shape[0]:
                return np.asarray(columns[np.argsort(rows)])
    return None


def _is_matrix(array: Any) -> bool:
    return array.dtype.kind in "biuf" and sum(length > 1 for length in array.shape) >= 2


def _base_name(key: str) -> str:
    return re.split("[./]", key)[-1].lower()


def _samples_key(variables: Variables, vectors: Variables) -> str:
    matrices = [key for key, array in variables.items() if _is_matrix(array)]
    matrices = [key for key in matrices if key not in vectors] or matrices
    usual = [key for key in matrices if _base_name(key) in _SAMPLE_NAMES]
    if len(usual or matrices) == 1:
        return (usual or matrices)[0]
    if not matrices:
        raise UserError(f"it has no matrix of real numbers. It holds {_contents(variables)}.")
    raise UserError(
        f"several variables could be the samples. It holds {_contents(variables)}. Name one, as in "
        f"--variable '{matrices[0]}'."
    )


def _labels_key(
    variables: Variables, fitting: Variables, wanted: str | None, lengths: tuple[int, ...]
) -> tuple[str | None, list[str]]:
    if wanted == NO_LABELS:
        return None, []
    if wanted and wanted not in fitting:
        raise UserError(
            f"--labels {wanted} names no file, and no vector of {' or '.join(map(str, lengths))} "
            f"labels. It holds {_contents(variables)}."
        )
    classes = [
        key
        for key, vector in fitting.items()
        if (vector.dtype.kind == "U" or (vector % 1 == 0).all())
        and len(np.unique(vector)) < len(vector)
    ]
    usual = [key for key in classes if _base_name(key) in LABEL_NAMES]
    candidates = [wanted] if wanted else usual or classes
    if len(candidates) == 1:
        return candidates[0], [f"True labels: {candidates[0]} (--labels names others, or none)."]
    if candidates:
        return None, [f"The labels could be {listing(candidates)}: name them with --labels."]
    return None, [
        f"{key} is not used as labels: it does not give a class for each of {lengths[0]} samples."
        for key in variables
        if _base_name(key) in LABEL_NAMES and key not in fitting
    ]


def _as_rows(array: Any, last: bool) -> tuple[Any, tuple[int, int] | None]:
    if sparse.issparse(array):
        check_claimed_size("it", [max(array.shape)])
        return sparse.csr_array(array.T if last else array), None
    stack = np.moveaxis(array, -1, 0) if last else array
    sides = [length for length in stack.shape[1:] if length > 1]
    image_shape = (sides[0], sides[1]) if len(sides) == 2 else None
    return np.ascontiguousarray(stack).reshape(len(stack), -1), image_shape


def _from_column_order(X: NDArray[Any], shape: tuple[int, int] | None) -> NDArray[Any]:
    if shape is None or shape[0] * shape[1] != X.shape[1]:
        return X
    return X.reshape(len(X), shape[1], shape[0]).transpose(0, 2, 1).reshape(len(X), -1)


def _contents(variables: Variables) -> str:
    def describe(array: Any) -> str:
        kind = {"U": " text", "S": " text", "c": " complex"}.get(array.dtype.kind, "")
        return (" × ".join(map(str, array.shape)) or "1") + kind

    return listing([f"{key} ({describe(a)})" for key, a in variables.items()], 30) or "nothing"
