"""Which arrays of a file are views of the same samples, when the user names none."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dalrssc_cli.core.numerics.arrays import dense, unit_rows
from dalrssc_cli.datasets.readers.arrays.variables import (
    SAMPLE_NAMES,
    Variables,
    base_name,
    folder,
    is_matrix,
    meant_by,
    vectors_among,
)
from dalrssc_cli.datasets.readers.choosing import roles
from dalrssc_cli.datasets.readers.choosing.masks import is_binary, is_mask
from dalrssc_cli.datasets.readers.options import ReadOptions, name_pattern, natural_order
from dalrssc_cli.datasets.readers.views.kernels import has_kernel_name, is_symmetric

_VIEWS = re.compile(r"(?i)(?<!re)view|modalit|(?<![a-z])mods?(?![a-z])")
_PARTS = re.compile(  # of one matrix, or of a model of it
    r"(?i)train|test|valid|query|gallery|cent(?:er|re|roid)|fold|class|person|subject|batch"
    r"|(?<![a-z])(?:x?t[re]|val|parts?)(?![a-z])"
)
_MOST_UNLABELLED = 8  # arrays; more are likelier to be classes
_SCALES = 10  # times; arrays that differ more in size are no parts of one matrix
# These two were chosen on eight sets with several views, and on 27 others that were cut by class.
_PROFILE, _SMOOTH = 0.5, 0.65
_MOST_COMPARED, _NEIGHBORS = 400, 5


@dataclass(frozen=True)
class Group:
    keys: tuple[str, ...]
    reason: str = ""  # for taking them as views, unless the user has named them
    samples_in: Literal["rows", "columns"] | None = None  # if only their values tell


def members(name: str, variables: Variables) -> tuple[str, ...]:
    """The array of that name, or else the matrices in the cell, struct or group of that name."""
    inside = {key: variables[key] for key in meant_by(name, variables)}
    found = () if name in variables else _ordered(_candidates(inside, vectors_among(inside)))
    return found or (name,)


def find_views(variables: Variables, options: ReadOptions, counts: list[int]) -> Group | None:
    """None if one array holds the samples, or if it is unclear which do.

    `counts` are the numbers of samples that other files allow.
    """
    vectors = vectors_among(variables)
    counts = counts or [len(vectors[key]) for key in roles.could_be_labels(vectors, options.labels)]
    sole = roles.likeliest_samples(variables, vectors)
    if len(sole) == 1 and not (sole[0].endswith("}") and counts):
        return None
    matrices = _candidates(variables, vectors)
    found = [
        group
        for keys in _groups(matrices)
        if (group := _as_views({key: matrices[key] for key in keys}, vectors, options, counts))
    ]
    if usual := [group for group in found if _has_usual_name(group.keys[0])]:
        found = usual
    elif any(_has_usual_name(key) and key not in g.keys for key in sole for g in found):
        return None  # an `X` or `data` beside them has as good a claim
    return found[0] if len(found) == 1 else None


def counterparts(keys: tuple[str, ...], others: Variables) -> list[set[str]]:
    """For each view, what is its own: all else in its group, and what comes once for each view.

    So `rna/labels` goes with `rna/X`, and `ids{2}` or `y2` with `X2`.
    """
    words = [re.findall(r"[^\W\d_]+|\d+", key) for key in keys]
    tags = [[word for word in own if not all(word in each for each in words)] for own in words]
    groups = [*map(folder, keys)]
    owned = [
        {key for key in others if group and folder(key) == group and groups.count(group) == 1}
        for group in groups
    ]
    if any(len(tag) != 1 for tag in tags):
        return owned
    edge = r"\d" if tags[0][0].isdecimal() else r"[^\W\d_]"
    for key in others:
        if place := re.search(rf"(?<!{edge}){tags[0][0]}(?!{edge})", key):
            family = [key[: place.start()] + tag + key[place.end() :] for [tag] in tags]
            if all(each in others for each in family):
                for own, each in zip(owned, family, strict=True):
                    own.add(each)
    return owned


def _has_usual_name(key: str) -> bool:
    return base_name(key).rstrip("0123456789_") in SAMPLE_NAMES or bool(_VIEWS.search(key))


def _candidates(variables: Variables, vectors: Variables) -> Variables:
    def describes(key: str, array: Any) -> bool:
        is_label = roles.has_label_name(key) and (base_name(key) != "y" or _has_two_values(array))
        return key in vectors or is_label or is_mask(key, array)

    return {k: a for k, a in variables.items() if is_matrix(a) and not describes(k, a)}


def _has_two_values(array: Any) -> bool:
    return len(np.unique(array.data if sparse.issparse(array) else array)) <= 2


def _ordered(keys: Any) -> tuple[str, ...]:
    """As in the file, but HDF5 lists view10 before view2."""
    is_numbered = len(set(map(name_pattern, keys))) == 1
    return tuple(sorted(keys, key=natural_order) if is_numbered else keys)


def _groups(matrices: Variables) -> list[tuple[str, ...]]:
    """Those in one cell, struct or group; or else those of one name in several, as in rna/X."""
    together, alike = defaultdict(list), defaultdict(list)
    for key in matrices:
        together[key.rpartition("{")[0] if key.endswith("}") else folder(key)].append(key)
        if folder(key) and not key.endswith("}"):
            alike[key.count("/"), base_name(key)].append(key)
    groups = [_without_marks(keys, matrices) for keys in together.values()]
    groups = [keys for keys in groups if len(keys) > 1]
    apart = [keys for keys in alike.values() if len(keys) > 1]
    usual = [keys for keys in apart if _has_usual_name(keys[0])]
    return [*map(_ordered, usual + groups if usual else groups or apart)]


def _without_marks(keys: list[str], matrices: Variables) -> list[str]:
    """Outside a cell, a samples × views matrix of 0 and 1 says which sample has which view."""
    could = (key for key in keys if len(keys) - 1 in matrices[key].shape and key[-1] != "}")
    marks = [key for key in could if is_binary(matrices[key])]
    return [key for key in keys if key not in marks]


def _as_views(
    matrices: Variables, vectors: Variables, options: ReadOptions, counts: list[int]
) -> Group | None:
    keys, arrays = tuple(matrices), [*matrices.values()]
    if len({(*_PARTS.findall(key),) for key in keys}) > 1:
        return None
    if _share_ids(matrices, vectors):
        return Group(keys, "they share IDs")
    squares = [*map(is_symmetric, arrays)]
    if any(squares) and not all(squares) and not (keys[0].endswith("}") or _VIEWS.search(keys[0])):
        return None  # samples and their graph
    axes = {"rows": [0], "columns": [-1], None: [0, -1]}.get(options.samples_in, [])
    for count in counts:
        if all(count in [array.shape[axis] for axis in axes] for array in arrays):
            return Group(keys, f"each has {count} samples")
    axes = [axis for axis in axes if len({array.shape[axis] for array in arrays}) == 1]
    totals = {sum(array.shape[axis] for array in arrays) for axis in (0, -1)}
    if any(array.ndim > 2 for array in arrays) or totals & set(counts) or _PARTS.search(keys[0]):
        return None
    is_named = bool(_VIEWS.search(keys[0])) or has_kernel_name(keys[0])
    is_sure = is_named or all(squares) or _differ_in_scale(arrays)
    if (axis := _guessed_axis(arrays, axes, is_sure, bool(options.samples_in))) is None:
        return None
    side: Any = "columns" if axis else "rows"
    reason = f"each has {arrays[0].shape[axis]} {side}, which are guessed to be the same samples"
    return Group(keys, reason, side)


def _share_ids(matrices: Variables, vectors: Variables) -> bool:
    """Views that have IDs of their own need not have the same samples."""
    ids = []
    for array, own in zip(matrices.values(), counterparts(tuple(matrices), vectors), strict=True):
        fitting = [k for k in own if len(vectors[k]) in array.shape]
        named = [k for k in fitting if re.search(r"(?i)id|index|barcode|obs|sample", k)]
        found = [vectors[k] for k in named if roles.names_samples(k, vectors[k], len(vectors[k]))]
        ids.append({each for vector in found if vector.dtype.kind == "U" for each in vector})
    return all(own & ids[0] for own in ids)


def _some_rows(X: Any) -> Any:
    rows = np.arange(0, X.shape[0], math.ceil(X.shape[0] / _MOST_COMPARED))
    X = (sparse.csr_array(X) if sparse.issparse(X) else X)[rows].astype(float)
    values = X.data if sparse.issparse(X) else X
    values[~np.isfinite(values)] = 0
    return X


def _differ_in_scale(arrays: list[Any]) -> bool:
    sizes = [abs(_some_rows(array)).mean() for array in arrays]
    return bool(max(sizes) > _SCALES * min(sizes))


def _guessed_axis(arrays: list[Any], axes: list[int], is_sure: bool, is_told: bool) -> int | None:
    """Which of the axes that all arrays share has the samples, if any does.

    The classes of one matrix share an axis too, but that has their features. `is_sure` says that
    the arrays are no classes, and `is_told` that the user has named the axis.
    """
    along = {axis: [X.T if axis else X for X in arrays] for axis in axes}
    free = [axis for axis in axes if not _look_like_features(along[axis])]
    if not is_sure and (free != axes or len(arrays) > _MOST_UNLABELLED):
        return None
    if axes == [0] or (is_told and len(axes) == 1):
        return axes[0]
    agreeing = [axis for axis in free if _agree([*map(_some_rows, along[axis])])]
    return next(iter(agreeing or (axes if is_sure else ())), None)


def _look_like_features(arrays: list[Any]) -> bool:
    """Of their rows. A feature that is large in one class tends to be large in all."""
    means = np.array([np.asarray(_some_rows(X).mean(axis=1)).ravel() for X in arrays])
    profiles = unit_rows(means - means.mean(axis=1, keepdims=True))
    correlation = np.median([a @ b for a, b in combinations(profiles, 2)])
    return bool(correlation > _PROFILE) or all(map(_is_smooth, arrays))


def _is_smooth(X: Any) -> bool:
    """Whether adjacent rows are much closer than those three apart, as pixels and bands are."""
    X = _some_rows(X[:_MOST_COMPARED])
    near, far = (((X[step:] - X[:-step]) ** 2).sum() for step in (1, 3))
    return bool(near < _SMOOTH * far)


def _agree(samples: list[Any]) -> bool:
    """Whether some two arrays find the same rows similar, far more often than by chance."""
    size = samples[0].shape[0]
    count = min(_NEIGHBORS, size // 4)
    links = [_links(X, count) for X in samples]
    by_chance = size * count**2 / (size - 1)
    return any((a & b).sum() > by_chance + 6 * by_chance**0.5 for a, b in combinations(links, 2))


def _links(X: Any, count: int) -> NDArray[np.bool_]:
    """n × n, true for each row's most similar others."""
    unit = unit_rows(X)
    cosines = abs(dense(unit @ unit.T))
    np.fill_diagonal(cosines, 0)
    return cosines > np.sort(cosines, axis=1)[:, [-count - 1]]
