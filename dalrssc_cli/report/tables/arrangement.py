"""From a summary's cells to the rows and columns of a table."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dalrssc_cli.datasets.named import PAPER_DATASETS
from dalrssc_cli.experiment.metric_list import METRICS
from dalrssc_cli.experiment.store.run_file import Run
from dalrssc_cli.report.tables.choices import HEADINGS, Choices
from dalrssc_cli.report.tables.layout import (
    NOT_STORED,
    SLASH,
    Cell,
    Section,
    Span,
    cell,
    dataset_heading,
    p_text,
)
from dalrssc_cli.report.tables.origins import marked_cell
from dalrssc_cli.report.tables.summary import EVERY_GROUP

Lines = dict[str, Callable[[Any], Cell]]  # a method's lines by name, and how each shows a cell

SPLIT_HEADINGS = {"in": "In sample", "out": "Out of sample"}


def side_by_side(run: Run, cells: pd.DataFrame, choices: Choices, lines: Lines) -> Section:
    """A column for each metric, with in-sample / out-of-sample in a cell."""
    rows = _rows(run, cells, choices, lines, "metric")
    return Section(dataset_heading(run.record, list(cells.partitions)), rows)


def stacked(run: Run, cells: pd.DataFrame, choices: Choices, lines: Lines) -> Section:
    """In sample above out of sample, each under its own headings."""
    body: list[list[Cell]] = []
    for split, own in cells.groupby("split"):
        headings = [cell(HEADINGS[metric]) for metric in dict.fromkeys(cells.metric)]
        name = SPLIT_HEADINGS[str(split)] if run.record.design == "partitions" else "Method"
        body.append([cell(name), *([] if "" in lines else [cell("")]), *headings])
        body += _indented(_rows(run, own, choices, lines, "metric", [*dict.fromkeys(cells.metric)]))
    is_other = run.record.design == "partitions" and run.record.dataset not in PAPER_DATASETS
    remark = " (not from the paper)" if is_other else ""
    return Section(dataset_heading(run.record, list(cells.partitions), remark), body)


def by_group(
    run: Run, cells: pd.DataFrame, choices: Choices, lines: Lines
) -> tuple[list[str], list[Section]]:
    heading = dataset_heading(run.record, list(cells.partitions[cells.group == EVERY_GROUP]))
    sections = [
        Section(f"{heading}: {HEADINGS[str(metric)]}", _rows(run, own, choices, lines, "group"))
        for metric, own in cells.groupby("metric", sort=False)
    ]
    return ["Method", *map(group_heading, dict.fromkeys(cells.group))], sections


def stacked_groups(
    run: Run, cells: pd.DataFrame, choices: Choices, mean_lines: Lines, median_lines: Lines
) -> list[Section]:
    columns, means = by_group(run, cells, choices, mean_lines)
    medians = by_group(run, cells, choices, median_lines)[1]
    headings = [*map(cell, columns[1:])]
    return [
        Section(
            mean.heading,
            [
                [cell("Mean"), *headings],
                *_indented(mean.rows),
                [cell("Median"), *headings],
                *_indented(median.rows),
            ],
        )
        for mean, median in zip(means, medians, strict=True)
    ]


def group_heading(group: str) -> str:
    return "All" if group == EVERY_GROUP else group


def _rows(
    run: Run,
    cells: pd.DataFrame,
    choices: Choices,
    lines: Lines,
    key: str,
    columns: list[str] | None = None,
) -> list[list[Cell]]:
    """A column for each value of `key`. If every line has a name, the names get a column too."""
    rows = []
    for method, own in cells.groupby("method", sort=False):
        label = marked_cell(str(method), [run.record], choices.names)
        for i, (line, show) in enumerate(lines.items()):
            if "" in lines:
                start = [cell(f"  {line}") if line else label]
            else:
                start = [[] if i else label, cell(line)]
            shown = [
                joined(own[own[key] == each], show) for each in columns or dict.fromkeys(cells[key])
            ]
            if any(shown):
                rows.append([*start, *shown])
    return rows


def joined(cells: pd.DataFrame, show: Callable[[Any], Cell]) -> Cell:
    """In sample / out of sample, as far as there are both."""
    parts = [[Span(NOT_STORED)] if np.isnan(row.mean) else show(row) for row in cells.itertuples()]
    return [span for part in parts if part for span in (SLASH, *part)][1:]


def _indented(rows: list[list[Cell]]) -> list[list[Cell]]:
    return [[[Span("  "), *name] if name else name, *rest] for name, *rest in rows]


def mean_with_spread(mean: float, std: float, bold: bool = False, digits: int = 1) -> Span:
    return Span(f"{mean:.{digits}f}", "" if np.isnan(std) else f"{std:.{digits}f}", bold)


def score_cell(row: Any) -> Cell:
    mean = mean_with_spread(row.mean, row.std, row.best, METRICS[row.metric].digits)
    return [Span("*"), mean] if row.starred else [mean]


def mean_cell(row: Any) -> Cell:
    """Of a collection, whose problems differ too much for a spread to say anything."""
    mean = Span(f"{row.mean:.{decimals_of_collection(row)}f}", bold=row.best)
    return [Span("*"), mean] if row.starred else [mean]


def decimals_of_collection(row: Any) -> int:
    return max(METRICS[row.metric].digits, 2)


def for_terminal(show: Callable[[Any], Cell]) -> Callable[[Any], Cell]:
    """Without bold, and with the star behind the number."""
    return lambda row: [replace(show(row)[-1], bold=False), *(cell(" *") if row.starred else ())]


def p_lines(choices: Choices) -> Lines:
    def show(row: Any) -> Cell:
        return [] if np.isnan(row.p_value) else cell(p_text(row.p_value))

    return {"p": show} if choices.p_values else {}
