"""A table as it is shown, before any file format."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dalrssc_cli.datasets.named import NAMED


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


def method_cell(method: str) -> Cell:
    """The paper's name for a method; plain text keeps the name that --method takes."""
    if method == "h":
        return [Span("h", "δ,n", plain=method)]
    if method in ("l1", "l2/3", "l1/2", "l0"):
        return [Span("S", method[1:], plain=method), Span("/ℓ", method[1:], plain="")]
    if method == "auto":
        return cell("auto (ours)")
    return cell(method)


def dataset_title(name: str) -> str:
    source = NAMED.get(name)
    return source.title if source and source.in_paper else f"{name} (not from the paper)"


def dataset_heading(name: str, partitions: Sequence[int]) -> str:
    fewest, most = min(partitions), max(partitions)
    count = f"{fewest} to {most}" if fewest < most else str(most)
    return f"{dataset_title(name)}, {count} partition{'s' * (most > 1)}"


def signed(value: float) -> str:
    return f"{round(value, 1) + 0:+.1f}".replace("-", "−")
