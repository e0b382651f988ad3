"""A table as it is shown, before any file format."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dalrssc_cli.datasets.named import NAMED
from dalrssc_cli.methods.method import Method


@dataclass(frozen=True)
class Span:
    text: str
    subscript: str = ""
    bold: bool = False
    plain: str | None = None  # replaces text and subscript in plain text


Cell = Sequence[Span]


@dataclass(frozen=True)
class Section:
    heading: str
    rows: list[list[Cell]]


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[str]
    sections: list[Section]
    notes: list[str]
    tidy: pd.DataFrame  # the same content, one number a column, for CSV
    narrow: "Table | None" = None  # another layout, for a terminal


def cell(text: Any) -> Cell:
    return [Span(str(text))]


def method_cell(row: str, method: Method) -> Cell:
    """The method's label. Plain text keeps the name that --method takes, unless it adds to that."""
    (text, subscript), *rest = method.label(row)
    plain = text if text.startswith(row) else row
    return [Span(text, subscript, plain=plain), *(Span(*piece, plain="") for piece in rest)]


def dataset_title(name: str) -> str:
    source = NAMED.get(name)
    return source.title if source and source.in_paper else f"{name} (not from the paper)"


def dataset_heading(name: str, partitions: Sequence[int]) -> str:
    minimum, maximum = min(partitions), max(partitions)
    count = f"{minimum} to {maximum}" if minimum < maximum else str(maximum)
    return f"{dataset_title(name)}, {count} {'partitions' if maximum > 1 else 'partition'}"


def signed(value: float) -> str:
    return f"{round(value, 1) + 0:+.1f}".replace("-", "−")
