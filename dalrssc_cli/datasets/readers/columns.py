"""Decide which columns of a table are features, which name the samples, and which are labels."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.readers.numbers import is_missing
from dalrssc_cli.datasets.readers.options import LABEL_NAMES, NO_LABELS, ReadOptions, listing
from dalrssc_cli.datasets.readers.table import ID_NAME, Grid, Table
from dalrssc_cli.errors import UserError


def read_table(name: str, grid: Grid, options: ReadOptions) -> Dataset:
    table = Table(grid.transposed() if options.samples_in == "columns" else grid, options.header)
    values, names = table.values, table.names
    incomplete = np.flatnonzero(np.isnan(values).any(axis=0)).tolist()
    texts = table.texts(incomplete)
    empty = {i for i in incomplete if not any(texts[i])}
    textual = {i for i in incomplete if i not in empty and _is_text(texts[i], values[:, i])}

    label_names = [i for i in _named_like_labels(table) if i not in empty]
    ids, classes, doubtful = _by_content(table, sorted(set(range(len(names))) - set(incomplete)))
    if table.header:
        ids |= {i for i, text in enumerate(table.header[: len(names)]) if _names_id(i, text)}
    forced_ids = {_column(table, text, "--id-column") for text in options.id_columns}
    features = {_column(table, text, "--feature-column") for text in options.feature_columns}
    categories = [i for i in sorted(textual - ids) if _repeats(np.array(texts[i]))]
    guesses = [
        [i for i in columns if i not in features | forced_ids]
        for columns in (label_names, categories or classes)
    ]
    if options.labels is None:
        chosen = guesses[0][:1] or (guesses[1] if len(guesses[1]) == 1 else [])
    else:
        chosen = [] if options.labels == NO_LABELS else [_column(table, options.labels, "--labels")]
    aside = ({*textual, *ids, *label_names, *classes} - features | forced_ids | {*chosen}) - empty

    kept = [i for i in range(len(names)) if i not in aside | empty]
    _check_complete(table, kept, texts)
    texts |= table.texts([i for i in aside if i not in texts])
    notes, labels = table.notes, None
    for i in chosen:
        if all(texts[i]):
            labels = values[:, i] if i not in incomplete else np.array(texts[i])
            notes.append(f"True labels: {names[i]} (--labels names another column, or none).")
        else:
            line = table.lines[texts[i].index("")]
            notes.append(f"Set aside {names[i]}, and not used as labels: line {line} has none.")
    others = sorted(aside - {*chosen})
    if others:
        shown = listing([names[i] for i in others])
        notes.append(f"Set aside, not features: {shown} (--feature-column keeps a numeric one).")
    if blank := [names[i] for i in sorted(empty) if table.header and table.header[i]]:
        notes.append(f"Left out as empty: {listing(blank)}.")
    if suspects := [names[i] for i in doubtful if i not in aside | features]:
        notes.append(
            f"Kept as features, though they could be IDs or classes: {listing(suspects)} "
            "(--id-column or --labels sets one aside)."
        )
    shown_as = {
        i: f"{names[i]} ({i + 1})" if names.count(names[i]) > 1 else names[i] for i in others
    }
    return Dataset(
        name, values[:, kept], labels, None, {shown_as[i]: texts[i] for i in others}, tuple(notes)
    )


def _is_text(cells: list[str], values: NDArray[Any]) -> bool:
    return 2 * int(np.isfinite(values).sum()) <= sum(not is_missing(text) for text in cells)


def _names_id(position: int, name: str) -> bool:
    return bool(ID_NAME.fullmatch(name)) and (bool(name) or position == 0)


def _named_like_labels(table: Table) -> list[int]:
    """The most telling name first. `y` may be a coordinate, so it must also look the part."""
    plain = [re.sub(r"[ .-]", "_", name.lower()) for name in table.names]
    found = [i for label in LABEL_NAMES for i, name in enumerate(plain) if name == label]
    return [i for i in found if plain[i] != "y" or _repeats(table.values[:, i])]


def _by_content(table: Table, columns: list[int]) -> tuple[set[int], list[int], list[int]]:
    """Columns of whole numbers that stand out as IDs, as classes, or as perhaps one of those."""
    values = table.values
    whole = [i for i in columns if (values[:, i] % 1 == 0).all()]
    if len(values) < 4:
        return set(), [], []
    steps = {i: np.diff(values[:, i]) for i in whole}
    ids = {i for i in whole if (steps[i] == 1).all() or (i == 0 and (steps[i] > 0).all())}
    distinct = [i for i in whole if len(np.unique(values[:, i])) == len(values)]
    classes = [i for i in whole if _looks_like_classes(values[:, i])]
    rare = max(1, len(columns) // 20)  # among many of its kind, a column is just a feature
    distinct, classes = (found if len(found) <= rare + 1 else [] for found in (distinct, classes))
    ids |= {i for i in distinct if i == 0 and (len(distinct) == 1 or len(whole) < len(columns) / 2)}
    rest = [i for i in columns if i not in ids]
    at_edge = [i for i in classes if i in rest[:1] + rest[-1:] and len(rest) > 2]
    return ids, at_edge, sorted(distinct + classes)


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
