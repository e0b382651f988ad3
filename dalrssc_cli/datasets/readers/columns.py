"""Decide which columns of a table are features, which name the samples, and which are labels."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.readers.numbers import is_missing
from dalrssc_cli.datasets.readers.options import LABEL_NAMES, NO_LABELS, ReadOptions, listing
from dalrssc_cli.datasets.readers.table import ID_NAME, Grid, Table
from dalrssc_cli.errors import UserError


@dataclass(frozen=True)
class _Roles:
    features: list[int]
    ids: list[int]  # all that is set aside, but for the labels
    label: int | None
    suspects: list[int]  # features that could be IDs or classes
    empty: list[int]


def read_table(name: str, grid: Grid, options: ReadOptions) -> Dataset:
    table = Table(grid.transposed() if options.samples_in == "columns" else grid, options.header)
    incomplete = table.texts(np.flatnonzero(np.isnan(table.values).any(axis=0)).tolist())
    roles = _assign_roles(table, incomplete, options)
    _check_complete(table, roles.features, incomplete)

    names, notes, labels = table.names, table.notes, None
    if (label := roles.label) is not None:
        if "" in (cells := incomplete.get(label, [])):
            line = table.lines[cells.index("")]
            notes.append(f"Set aside {names[label]}, and not used as labels: line {line} has none.")
        else:
            labels = np.array(cells) if cells else table.values[:, label]
            notes.append(f"True labels: {names[label]} (--labels names another column, or none).")
    for columns, remark in (
        (roles.ids, "Set aside, not features: {} (--feature-column keeps a numeric one)."),
        (roles.suspects, "Kept, though they could be IDs or classes: {} (see --id-column)."),
        ([i for i in roles.empty if table.header and table.header[i]], "Left out as empty: {}."),
    ):
        if columns:
            notes.append(remark.format(listing([names[i] for i in columns])))
    ids = {
        f"{names[i]} ({i + 1})" if names.count(names[i]) > 1 else names[i]: cells
        for i, cells in table.texts(roles.ids).items()
    }
    return Dataset(name, table.values[:, roles.features], labels, None, ids, tuple(notes))


def _assign_roles(table: Table, incomplete: dict[int, list[str]], options: ReadOptions) -> _Roles:
    """`incomplete` has the cells of each column that is not all numbers."""
    columns = set(range(len(table.names)))
    empty = {i for i, cells in incomplete.items() if not any(cells)}
    textual = {i for i, cells in incomplete.items() if _is_text(cells, table.values[:, i])} - empty
    forced_ids = {_column(table, text, "--id-column") for text in options.id_columns}
    forced_features = {_column(table, text, "--feature-column") for text in options.feature_columns}
    forced = forced_ids | forced_features

    ids, classes, suspects = _by_content(table, sorted(columns - set(incomplete)))
    for i in _named_like_ids(table):
        # "Refractive index" is a measurement.
        is_measured = table.header and table.header[i] and (table.values[:, i] % 1 > 0).any()
        (suspects if is_measured else ids).add(i)
    named = [i for i in _named_like_labels(table) if i not in empty | forced]
    if options.labels not in (None, NO_LABELS):
        named.insert(0, _column(table, str(options.labels), "--labels"))
    classes = set() if named else classes - forced
    categories = {i for i in textual - ids - forced if _repeats(np.array(incomplete[i]))}
    unnamed = categories or classes
    guesses = named or ([*unnamed] if len(unnamed) == 1 else [])
    label = guesses[0] if guesses and options.labels != NO_LABELS else None

    aside = (textual | ids | classes) - forced_features | forced_ids | set(named)
    features = columns - aside - empty
    doubtful = suspects & features - forced_features
    return _Roles(
        sorted(features), sorted(aside - empty - {label}), label, sorted(doubtful), sorted(empty)
    )


def _is_text(cells: list[str], values: NDArray[Any]) -> bool:
    return 2 * int(np.isfinite(values).sum()) <= sum(not is_missing(text) for text in cells)


def _named_like_ids(table: Table) -> list[int]:
    """No name counts as one in the corner, where pandas and R put their row names."""
    header = (table.header or [])[: len(table.names)]
    return [i for i, name in enumerate(header) if ID_NAME.fullmatch(name) and (name or i == 0)]


def _named_like_labels(table: Table) -> list[int]:
    """The most telling name first. `y` may be a coordinate, so it must also look the part."""
    plain = [re.sub(r"[ .-]", "_", name.lower()) for name in table.names]
    found = [i for label in LABEL_NAMES for i, name in enumerate(plain) if name == label]
    return [i for i in found if plain[i] != "y" or _repeats(table.values[:, i])]


def _by_content(table: Table, columns: list[int]) -> tuple[set[int], set[int], set[int]]:
    """Columns of whole numbers that stand out as IDs, as classes, or as perhaps one of those."""
    values = table.values
    whole = [i for i in columns if (values[:, i] % 1 == 0).all()]
    if len(values) < 4:
        return set(), set(), set()
    steps = {i: np.diff(values[:, i]) for i in whole}
    ids = {i for i in whole if (steps[i] == 1).all() or (i == 0 and (steps[i] > 0).all())}
    distinct = [i for i in whole if len(np.unique(values[:, i])) == len(values)]
    classes = [i for i in whole if _looks_like_classes(values[:, i])]
    rare = max(1, len(columns) // 20)  # among many of its kind, a column is just a feature
    distinct, classes = (found if len(found) <= rare + 1 else [] for found in (distinct, classes))
    ids |= {i for i in distinct if i == 0 and (len(distinct) == 1 or len(whole) < len(columns) / 2)}
    rest = [i for i in columns if i not in ids]
    at_edge = {i for i in classes if i in rest[:1] + rest[-1:] and len(rest) > 2}
    return ids, at_edge, {*distinct, *classes}


def _repeats(column: NDArray[Any]) -> bool:
    return 2 <= len(np.unique(column)) <= len(column) / 2


def _looks_like_classes(column: NDArray[Any]) -> bool:
    """Numbered from 0 or 1 without a gap (or ±1), and none of them rare."""
    classes, counts = np.unique(column, return_counts=True)
    numbered = classes[0] in (0, 1) and classes[-1] - classes[0] == len(classes) - 1
    is_balanced = counts.max() <= 8 * counts.min()
    return (numbered or [*classes] == [-1, 1]) and is_balanced and _repeats(column)


def _column(table: Table, wanted: str, option: str) -> int:
    for same in (str, str.lower):
        if same(wanted) in (names := [same(name) for name in table.names]):
            return names.index(same(wanted))
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise UserError(
        f"{option} {wanted} names no column. Give a number from 1 to {len(names)}, or one of "
        f"{listing(table.names)}."
    )


def _check_complete(table: Table, kept: list[int], texts: dict[int, list[str]]) -> None:
    if not kept:
        raise UserError(
            f"it has no column of numbers to cluster among {listing(table.names)}. Features must "
            "be plain numbers; --feature-column keeps one that was taken for IDs or labels."
        )
    gaps = [(int(np.isnan(table.values[:, i]).argmax()), i) for i in kept if i in texts]
    if gaps:
        row, column = min(gaps)
        text = texts[column][row]
        hint = " If it is a number, check --decimal." if re.search(r"\d[.,]\d", text) else ""
        raise UserError(
            f"line {table.lines[row]}, {table.names[column]}, "
            f"{f'has {text!r}, which is not a finite number' if text else 'is empty'}. Fill it in, "
            f"delete the line, or set the column aside with --id-column.{hint}"
        )
