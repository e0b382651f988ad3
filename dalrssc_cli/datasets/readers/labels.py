"""True labels meet their samples: on IDs where both sides have them, and else by position."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.readers.options import NO_CLASS, listing, named_like_labels
from dalrssc_cli.errors import UserError

# Ways in which two files spell the same ID, the strictest first.
_SPELLINGS: tuple[Callable[[str], str], ...] = (
    lambda text: text,
    lambda text: text.casefold().removesuffix(".0").lstrip("0"),
    lambda text: "/".join(PurePosixPath(text).parts[-2:]).casefold(),
    lambda text: PurePosixPath(text).name.casefold(),
    lambda text: PurePosixPath(text).stem.casefold(),
)


@dataclass(frozen=True)
class Labels:
    source: str
    columns: list[NDArray[Any]]  # of one length: labels, and perhaps IDs; or one map of pixels
    names: list[str] = field(default_factory=list)
    may_have_header: bool = False  # the first row could be one
    notes: tuple[str, ...] = ()

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        shape = self.columns[0].shape
        return [shape, (shape[0] - 1,)] if self.may_have_header else [shape]


def with_labels(dataset: Dataset, labels: Labels) -> Dataset:
    if labels.columns[0].ndim == 2:
        return _with_map(dataset, labels)
    count, notes = dataset.X.shape[0], [*labels.notes]
    ours = {name: ids for name, ids in dataset.ids.items() if _are_ids(ids)}
    cells = [column.astype(str).tolist() for column in labels.columns]
    theirs = {i: ids for i, ids in enumerate(cells) if len(cells) > 1 and _are_ids(ids)}
    if match := _best_match(ours, theirs):
        name, key, spell = match
        rows, spare = _join(ours[name], theirs[key], spell, labels)
        how = f", joined on {name}"
        if spare:
            notes.append(f"Labels of no sample, not used: {listing(spare, 5)}.")
    else:
        key, rows = -1, _by_position(dataset, labels)
        named = [ids for ids in ours.values() if not _counts_rows(ids)]
        if named and (unknown := [c for c in theirs.values() if not _counts_rows(c[-count:])]):
            raise UserError(
                f"its IDs ({listing(named[0][:2])}, …) match none in {labels.source} "
                f"({listing(unknown[0][-2:])}, …). Spell them alike, or give a file of labels "
                "alone to match by position."
            )
        how = ", by position" if theirs else ""
    chosen = _label_column(labels, key, rows)
    values = labels.columns[chosen][rows]
    missing = values == "" if values.dtype.kind == "U" else values != values
    if missing.any():
        ids = next(iter(ours.values()), range(1, count + 1))
        raise _unlabelled([ids[row] for row in np.flatnonzero(missing)], labels)
    column = f"column {chosen + 1} of " if len(cells) > (2 if match else 1) else ""
    notes.insert(0, f"True labels: {column}{labels.source}{how}.")
    return replace(dataset, labels=values, notes=(*dataset.notes, *notes))


def _with_map(dataset: Dataset, labels: Labels) -> Dataset:
    picture = labels.columns[0]
    last = [dataset.ids.get(axis, [""])[-1] for axis in ("row", "column")]
    if last != [str(side - 1) for side in picture.shape] or (picture % 1 != 0).any():
        raise UserError(
            f"{labels.source} holds {picture.shape[0]} × {picture.shape[1]} values, which are "
            "neither one label for each sample nor a map of the pixels' classes."
        )
    unlabelled = picture.ravel() == 0
    note = f"True labels: the map {labels.source}."
    if unlabelled.any():
        note += f" Its 0 means unlabelled, so scores count the other {(~unlabelled).sum()} pixels."
    return replace(
        dataset, labels=picture.ravel(), unlabelled=unlabelled, notes=(*dataset.notes, note)
    )


def _are_ids(cells: list[str]) -> bool:
    return len(set(cells)) > 0.75 * len(cells)  # a few repeats are a fault, and many are classes


def _counts_rows(cells: list[str]) -> bool:
    """Row numbers in order say no more than the position does."""
    return any(cells == [*map(str, range(first, first + len(cells)))] for first in (0, 1))


def _keys(cells: list[str], spell: Callable[[str], str]) -> list[str]:
    return [spell(unicodedata.normalize("NFC", text).replace("\\", "/")) for text in cells]


def _best_match(
    ours: dict[str, list[str]], theirs: dict[int, list[str]]
) -> tuple[str, int, Callable[[str], str]] | None:
    """The pair of columns and the spelling that match the most. Real IDs beat row numbers."""
    best, found = (False, 0), None
    for name, own in ours.items():
        for key, other in theirs.items():
            numbered = _counts_rows(own), _counts_rows(other[-len(own) :])
            for spell in () if all(numbered) else _SPELLINGS:
                shared = len(set(_keys(own, spell)) & set(_keys(other, spell)))
                score = not any(numbered) and 2 * shared > len(own), shared
                if score > best:
                    best, found = score, (name, key, spell)
                if shared == len(own):
                    break
    return found


def _join(
    own: list[str], other: list[str], spell: Callable[[str], str], labels: Labels
) -> tuple[NDArray[Any], list[str]]:
    """For each sample its row among the labels, and the IDs of the rows that are left."""
    wanted, offered = _keys(own, spell), _keys(other, spell)
    for place, texts, keys in (("it", own, wanted), (labels.source, other, offered)):
        counts = Counter(keys)
        if twice := {text for text, key in zip(texts, keys, strict=True) if counts[key] > 1}:
            raise UserError(f"{place} gives an ID twice: {listing(sorted(twice), 5)}. Keep one.")
    rows = {key: row for row, key in enumerate(offered)}
    if missing := [text for text, key in zip(own, wanted, strict=True) if key not in rows]:
        raise _unlabelled(missing, labels)
    order = np.array([rows.pop(key) for key in wanted])
    return order, [other[row] for row in rows.values() if row or not labels.may_have_header]


def _by_position(dataset: Dataset, labels: Labels) -> NDArray[Any]:
    count, given = dataset.X.shape[0], len(labels.columns[0])
    if (count,) not in labels.shapes:
        hint = " Try --samples-in columns." if dataset.X.shape[1:] in labels.shapes else ""
        raise UserError(f"it has {count} samples, but {labels.source} has {given} labels.{hint}")
    return np.arange(given - count, given)


def _label_column(labels: Labels, key: int, rows: NDArray[Any]) -> int:
    """The one with the most telling name, or else the last that has classes."""
    others = [i for i in range(len(labels.columns)) if i != key]
    named = [i for i in named_like_labels(labels.names) if i != key]
    classes = [i for i in others if not _are_ids(labels.columns[i][rows].tolist())]
    return named[0] if named else (classes or others)[-1]


def _unlabelled(samples: list[Any], labels: Labels) -> UserError:
    return UserError(
        f"{labels.source} has no label for the sample {listing(samples, 5)}. Give each one, or go "
        "without scores by --labels none."
    )


def with_unlabelled_marked(dataset: Dataset) -> Dataset:
    """Beside two or more classes, the label −1 means no class. −1 and +1 alone are two classes."""
    if dataset.labels is None or dataset.unlabelled is not None:
        return dataset
    classes, inverse = np.unique(dataset.labels, return_inverse=True)
    names = [str(label).replace("−", "-").removesuffix(".0") for label in classes.tolist()]
    negative = [name for name in names if re.fullmatch(r"-\d+", name)]
    if negative != [NO_CLASS] or len(names) < 3:
        return dataset
    unlabelled = inverse == names.index(NO_CLASS)
    note = (
        f"{unlabelled.sum()} of the samples have no class (the label −1, or none at all). They are "
        "clustered, but not scored."
    )
    return replace(dataset, unlabelled=unlabelled, notes=(*dataset.notes, note))


def with_even_spelling(dataset: Dataset) -> Dataset:
    """Labels that look the same become the same. Those that nearly do are pointed out."""
    if dataset.labels is None or dataset.labels.dtype.kind != "U":
        return dataset
    labels = np.array([unicodedata.normalize("NFKC", label).strip() for label in dataset.labels])
    seen: dict[str, str] = {}
    notes = [
        f"{first!r} and {label!r} count as two classes. Spell them alike if they are one."
        for label in np.unique(labels).tolist()
        if (first := seen.setdefault(label.casefold().rstrip(".,;"), label)) != label
    ]
    return replace(dataset, labels=labels, notes=(*dataset.notes, *notes[:3]))
