"""The table of a sweep: a column for each value of its first axis."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from dalrssc_cli.experiment.sweeps.sweep import value_text
from dalrssc_cli.report.sweeps.summary import SweepSummary, point_text
from dalrssc_cli.report.tables.arrangement import (
    SPLIT_HEADINGS,
    for_terminal,
    joined,
    mean_cell,
    p_lines,
    score_cell,
)
from dalrssc_cli.report.tables.choices import HEADINGS
from dalrssc_cli.report.tables.layout import (
    NOT_STORED,
    Cell,
    Note,
    Section,
    Table,
    cell,
    dataset_heading,
)
from dalrssc_cli.report.tables.notes.remarks import advice_on, remarks_on
from dalrssc_cli.report.tables.notes.significance import on_stars, terminal_legend
from dalrssc_cli.report.tables.origins import marked_cell
from dalrssc_cli.report.tables.summary import rows_of

_TERMINAL_COLUMNS = 4  # of values, which fit 80 characters with their spreads and stars

_Show = Callable[[Any], Cell]


def sweep_table(summary: SweepSummary) -> Table:
    run, choices, shown = summary.run, summary.choices, summary.shown
    key = (summary.sweep.axes or [*summary.sweep.grid])[0]
    values, is_collection = summary.sweep.grid[key], run.record.design == "collection"
    rows = rows_of(run)
    show = mean_cell if is_collection else score_cell

    sections, narrow = [], []
    for (metric, split), cells in shown.groupby(["metric", "split"], sort=False):
        part = f", {SPLIT_HEADINGS[str(split)].lower()}" * (run.record.design == "partitions")
        heading = HEADINGS[str(metric)] + part
        cells = cells.assign(best=cells.best & (len(rows) > 1))
        sections.append(Section(heading, [*_lines(summary, cells, key, values, show)]))
        for start in range(0, len(values), _TERMINAL_COLUMNS):
            some = values[start : start + _TERMINAL_COLUMNS]
            lines = [[cell(key), *(cell(f"{value_text(value)} ") for value in some)]]
            lines += _lines(summary, cells, key, some, for_terminal(show))
            blanks = [cell("")] * (min(len(values), _TERMINAL_COLUMNS) - len(some))
            narrow.append(Section("" if start else heading, [[*each, *blanks] for each in lines]))

    subject = dataset_heading(run.record, list(shown.partitions))
    against = f", against {' and '.join(summary.sweep.axes)}" if summary.sweep.axes else ""
    title = subject + against + (f", with {summary.fixed}" if summary.fixed else "")
    summaries = [(run, shown)]
    as_shown = replace(choices, metrics=summary.metrics)
    remarks: list[Note] = [*summary.on_left_out(), *remarks_on(summaries, as_shown)]
    remarks += summary.on_design()
    legend = "Means." if is_collection else "Means, with standard deviations as subscripts."
    bold = ["Bold: the best mean."] if len(rows) > 1 else []
    plain_legend = terminal_legend("Means." if is_collection else "Mean ± SD.", summaries, choices)
    table = Table(
        title,
        ["Method", *map(value_text, values)],
        sections,
        [legend, *bold, *on_stars(summaries, choices), *remarks],
        summary.cells,
        advice=advice_on([run], choices),
        name=run.record.folder_name,
        spanners=["", *[key] * len(values)],
    )
    notes = [*plain_legend, *remarks]
    return replace(
        table, narrow=replace(table, columns=[], spanners=(), sections=narrow, notes=notes)
    )


def _lines(
    summary: SweepSummary, cells: pd.DataFrame, key: str, values: list[Any], show: _Show
) -> Iterator[list[Cell]]:
    """A line for each row, or for each of its values of a second axis."""
    other = next((axis for axis in summary.sweep.axes if axis != key), "")
    records = [summary.run.record]
    for row in rows_of(summary.run):
        own, name = cells[cells.method == row], marked_cell(row, records, summary.choices.names)
        lines = [(name, own)]
        if other in summary.axes_of(row):
            lines = [
                ([*name, *cell(f", {point_text({other: value})}")], own[own[other] == value])
                for value in summary.sweep.grid[other]
            ]
        for label, line in lines:
            at_values = [line[line[key] == value].head(1) for value in values]
            yield [label, *(joined(each, show) or cell(NOT_STORED) for each in at_values)]
            for p_label, show_p in p_lines(summary.choices).items():
                if line.p_value.notna().any():
                    yield [cell(f"  {p_label}"), *(joined(each, show_p) for each in at_values)]
