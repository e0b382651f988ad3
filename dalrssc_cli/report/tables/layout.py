"""A table as it is shown, before any file format."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from dalrssc_cli.datasets.loading import SOURCES
from dalrssc_cli.experiment.problems import NOUNS
from dalrssc_cli.experiment.store.record import Record
from dalrssc_cli.methods.user import UserMethod
from dalrssc_cli.report.tables.row_names import label_of

NOT_STORED = "·"
_SHORT_TITLES = {"yaleb-subsets": "Yale B subsets"}  # for a column or a sentence


@dataclass(frozen=True)
class Span:
    text: str
    subscript: str = ""
    bold: bool = False
    plain: str | None = None  # replaces text and subscript in plain text
    is_name: bool = False  # of a row, in which LaTeX may be asked to keep $maths$
    is_mark: bool = False  # LaTeX raises it


Cell = Sequence[Span]
Note = str | Cell  # a cell if it has names, which each format prints in its own way
SLASH = Span(" / ")  # between the numbers of one cell


@dataclass(frozen=True)
class Section:
    heading: str  # may be empty
    rows: list[list[Cell]]


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[str]
    sections: list[Section]
    notes: Sequence[Note]
    tidy: pd.DataFrame  # the same content, one number a column, for CSV
    narrow: "Table | None" = None  # another layout, for a terminal
    advice: Sequence[str] = ()  # about the tool, which a paper's reader does not have
    name: str = ""  # tells it from other tables of the same command
    spanners: Sequence[str] = ()  # a heading above each column; equal neighbours share it
    terminal_title: str = ""  # if it differs: it may speak of the tool
    is_aligned: bool = True  # at the decimal point

    @property
    def rows(self) -> list[list[Cell]]:
        return [row for section in self.sections for row in section.rows]

    def without_notes(self) -> "Table":
        narrow = self.narrow.without_notes() if self.narrow else None
        return replace(self, notes=(), advice=(), narrow=narrow)


def cell(text: Any) -> Cell:
    return [Span(str(text))]


def spans_of(note: Note) -> Cell:
    return cell(note) if isinstance(note, str) else note


def plain_text(note: Note) -> str:
    return "".join(span.text if span.plain is None else span.plain for span in spans_of(note))


def method_cell(row: str, record: Record, names: dict[str, str]) -> Cell:
    """The method's label. Plain text keeps the name that --method takes, unless it adds to that."""
    if row in names:
        return (Span(names[row], is_name=True),)
    (text, subscript), *rest = label_of(row, record.methods[row])
    if any(isinstance(each.method, UserMethod) for each in record.methods.values()):
        text = text.removesuffix(" (ours)")  # beside a user's row, it would be read as theirs
    plain = text if text.startswith(row) else row
    first = Span(text, subscript, plain=plain, is_name=True)
    return (first, *(Span(*piece, plain="") for piece in rest))


def dataset_title(record: Record) -> str:
    return SOURCES[record.dataset].title if record.is_of_named_data else record.dataset


def dataset_name(record: Record) -> Cell:
    """Its short title. Plain text keeps the name that --dataset takes."""
    short = _SHORT_TITLES.get(record.dataset) if record.is_of_named_data else None
    return (Span(short or dataset_title(record), plain=record.dataset),)


def dataset_heading(record: Record, counts: Sequence[int], remark: str = "") -> str:
    whole = "every sample, " if record.design == "whole" and not record.is_drawn else ""
    return f"{dataset_title(record)}{remark}, {whole}{problem_count(record, counts)}"


def problem_count(record: Record, counts: Sequence[int]) -> str:
    """`counts` has the number of problems of each row."""
    minimum, maximum = min(filter(None, counts), default=0), max(counts)
    count = f"{minimum} to {maximum}" if minimum < maximum else str(maximum)
    return f"{count} {NOUNS[record.design]}{'s' if maximum > 1 else ''}"


def p_text(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def signed(value: float) -> str:
    return f"{round(value, 1) + 0:+.1f}".replace("-", "−")
