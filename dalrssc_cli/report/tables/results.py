"""The tables of stored runs: one in the shape of Table I, and one for each collection and sweep."""

from dataclasses import replace
from typing import Any

import pandas as pd

from dalrssc_cli.datasets.named import PAPER_DATASETS
from dalrssc_cli.experiment.metric_list import PAPER_METRICS
from dalrssc_cli.experiment.store.run_file import Run
from dalrssc_cli.report.sweeps.summary import sweep_summaries
from dalrssc_cli.report.sweeps.table import sweep_table
from dalrssc_cli.report.tables.arrangement import (
    by_group,
    decimals_of_collection,
    for_terminal,
    mean_cell,
    p_lines,
    score_cell,
    side_by_side,
    stacked,
    stacked_groups,
)
from dalrssc_cli.report.tables.choices import HEADINGS, Choices
from dalrssc_cli.report.tables.dataset_columns import DatasetColumns
from dalrssc_cli.report.tables.layout import SLASH, Cell, Note, Table, cell, plain_text
from dalrssc_cli.report.tables.notes.remarks import advice_on, remarks_on
from dalrssc_cli.report.tables.notes.significance import Summaries, on_stars, terminal_legend
from dalrssc_cli.report.tables.notes.wording import datasets_listed, split_words
from dalrssc_cli.report.tables.ranks import rankings, ranks_table
from dalrssc_cli.report.tables.row_names import OF_THE_PAPER
from dalrssc_cli.report.tables.summary import (
    chosen_rows,
    rows_of,
    sharing_a_table,
    summarise,
    with_csv_columns,
    without_sweeps,
)


def results_tables(
    runs: list[Run], choices: Choices | None = None, with_sweeps: bool = True
) -> list[Table]:
    choices = choices or Choices()
    runs, tables = chosen_rows(runs, choices), []
    partitioned = {run.record.dataset for run in runs if run.record.design == "partitions"}

    def told_apart(table: Table, run: Run) -> Table:
        """In one CSV, the rows of a whole data set need a name of their own."""
        names = {name: f"{name}-whole" for name in partitioned if run.record.design == "whole"}
        return replace(table, tidy=table.tidy.replace({"dataset": names})) if names else table

    for alike in sharing_a_table(without_sweeps(runs), choices):
        table = told_apart(_table(alike, choices), alike[0])
        tables.append(_as_released(table) if _is_table_i(alike, choices) else table)
    if choices.ranks:
        tables += map(ranks_table, rankings(without_sweeps(runs), choices))
    sweeps = sweep_summaries(runs, choices) if with_sweeps else []
    tables += (told_apart(sweep_table(each), each.run) for each in sweeps)
    return with_csv_columns(tables, [*dict.fromkeys(k for each in sweeps for k in each.sweep.grid)])


def _table(runs: list[Run], choices: Choices) -> Table:
    summaries, record = [(run, summarise(run, choices)) for run in runs], runs[0].record
    if choices.datasets_as_columns:
        body = DatasetColumns(summaries, choices).table()
    elif record.design == "collection":
        body = _groups_as_columns(*summaries[0], choices)
    else:
        body = _metrics_as_columns(summaries, choices)
    assert body.narrow
    remarks, advice = remarks_on(summaries, choices), advice_on(runs, choices)
    title = f"Clustering performance under the protocol {record.protocol}"
    legend = " ".join(map(plain_text, body.narrow.notes))
    plain_notes = [*terminal_legend(legend, summaries, choices), *remarks]
    notes: list[Note] = [*body.notes, "Bold: the best mean.", *on_stars(summaries, choices)]
    # The caption names the split, since the notes may be left out.
    subject = f"{split_words(choices)} clustering" if choices.split else "Clustering"
    return replace(
        body,
        title=f"{subject} performance on {''.join(span.text for span in datasets_listed(runs))}",
        terminal_title=title,
        notes=[*notes, *remarks],
        advice=advice,
        narrow=replace(body.narrow, title=title, notes=plain_notes, advice=advice),
    )


def _metrics_as_columns(summaries: Summaries, choices: Choices) -> Table:
    design, more = summaries[0][0].record.design, p_lines(choices)
    cells = pd.concat([cells for _, cells in summaries], ignore_index=True)
    columns = ["Method", *(HEADINGS[metric] for metric in choices.metrics_for(design))]
    sections = [side_by_side(*pair, choices, {"": score_cell} | more) for pair in summaries]
    plain = [stacked(*pair, choices, {"": for_terminal(score_cell)} | more) for pair in summaries]
    means = "Means over the seeds" if design == "whole" else f"{split_words(choices)} means"
    legend = f"{means}, with standard deviations as subscripts."
    narrow = Table("", [], plain, ["Mean ± SD."], cells)
    return Table("", columns, sections, [legend], cells, narrow, name=design)


def _groups_as_columns(run: Run, cells: pd.DataFrame, choices: Choices) -> Table:
    more = p_lines(choices)
    columns, sections = by_group(run, cells, choices, {"": _mean_and_median} | more)
    plain = stacked_groups(run, cells, choices, {"": for_terminal(mean_cell)} | more, {"": _median})
    if not choices.metrics:  # CSV has room for what every other run shows
        cells = summarise(run, choices, (*PAPER_METRICS, "ari", "error"))
    legend, narrow = "Mean / median over the problems.", Table("", [], plain, [], cells)
    return Table("", columns, sections, [legend], cells, narrow, name=run.record.dataset)


def _mean_and_median(row: Any) -> Cell:
    return [*mean_cell(row), SLASH, *_median(row)]


def _median(row: Any) -> Cell:
    return cell(f"{row.median:.{decimals_of_collection(row)}f}")


def _is_table_i(runs: list[Run], choices: Choices) -> bool:
    return (
        choices == Choices()
        and [run.record.dataset for run in runs] == [*PAPER_DATASETS]
        and all(run.record.protocol == "published" and not run.record.overrides for run in runs)
        and all(rows_of(run) == [*OF_THE_PAPER] for run in runs)
    )


def _as_released(table: Table) -> Table:
    """Table I stays byte for byte, so that people can check theirs against the recorded one."""
    notes = [*map(plain_text, table.notes)]
    return replace(table, title=table.terminal_title, notes=notes, is_aligned=False)
