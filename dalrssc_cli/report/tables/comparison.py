"""Our means beside those that papers print."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dalrssc_cli.experiment.store.run_file import Run
from dalrssc_cli.report.tables.arrangement import (
    Lines,
    by_group,
    mean_with_spread,
    side_by_side,
    stacked,
)
from dalrssc_cli.report.tables.choices import HEADINGS, Choices
from dalrssc_cli.report.tables.layout import (
    NOT_STORED,
    Cell,
    Note,
    Section,
    Span,
    Table,
    cell,
    dataset_name,
    method_cell,
    signed,
)
from dalrssc_cli.report.tables.notes.remarks import on_problems
from dalrssc_cli.report.tables.notes.settings import on_marks, on_settings
from dalrssc_cli.report.tables.notes.wording import joined_by, phrase, split_words
from dalrssc_cli.report.tables.origins import marked_cell
from dalrssc_cli.report.tables.summary import (
    CELL_KEYS,
    chosen_rows,
    summarise,
    with_csv_columns,
    without_sweeps,
)

_PRINTED_PARTITIONS = 100
_PRINTED_ROUNDING = 0.05
MISPRINT = "NMI printed as F1"


def printed_table() -> pd.DataFrame:
    """Table I of the paper. `misprinted` marks the six cells whose F1 repeats the NMI."""
    table = pd.read_csv(Path(__file__).with_name("table1.csv"))
    in_sample_f1 = (table.split == "in") & (table.metric == "f1")
    table["misprinted"] = in_sample_f1 & table.method.isin(["l1", "l2/3"])
    return table.rename(columns={name: f"printed_{name}" for name in ("mean", "std", "starred")})


def compare(cells: pd.DataFrame) -> pd.DataFrame:
    """The rows of a summary that the paper has too, each with a verdict."""
    both = cells.merge(printed_table(), on=CELL_KEYS)
    both["difference"] = both["mean"] - both.printed_mean
    our_variance = both["std"].fillna(both.printed_std) ** 2 / both.partitions
    error = np.sqrt(our_variance + both.printed_std**2 / _PRINTED_PARTITIONS)
    both["tolerance"] = 3 * error + _PRINTED_ROUNDING
    both["verdict"] = np.select(
        [both.pop("misprinted"), both.difference.abs() <= both.tolerance, both.difference > 0],
        [MISPRINT, "within", "above"],
        "below",
    )
    return both


def comparison_tables(runs: list[Run], choices: Choices) -> list[Table]:
    """As many as there are published figures for."""
    runs = [r for r in without_sweeps(chosen_rows(runs, choices)) if r.record.is_of_named_data]
    partitioned = [run for run in runs if run.record.design == "partitions"]
    pairs = [(run, compare(summarise(run, choices))) for run in partitioned]
    pairs = [(run, cells) for run, cells in pairs if len(cells)]
    tables = [_against_table_i(pairs, choices)] if pairs else []
    benchmarks = (_against_papers(r, choices) for r in runs if r.record.design == "collection")
    whole = _against_later_comparison([r for r in runs if r.record.design == "whole"], choices)
    return with_csv_columns([*tables, *filter(None, (*benchmarks, whole))])


def _with_published(run: Run, choices: Choices, metric: str) -> pd.DataFrame:
    """The cells of the rows with a published figure. Such a row is the method of its name."""
    published = pd.read_csv(Path(__file__).with_name("published.csv"))
    rows = run.record.methods
    published = published[[m in rows and rows[m].method.name == m for m in published.method]]
    cells = summarise(run, choices, [metric])
    both = cells.merge(published, "left", ["dataset", "method", "group", "metric"])
    both = both[both.method.isin(both.method[both.printed_mean.notna()])]
    return both.assign(difference=both["mean"] - both.printed_mean)


def _against_later_comparison(runs: list[Run], choices: Choices) -> Table | None:
    """ACC on whole data sets, with a line for each data set and row."""
    pairs = [(run, _with_published(run, choices, "acc")) for run in runs]
    if not (pairs := [(run, cells) for run, cells in pairs if len(cells)]):
        return None
    lines: list[list[Cell]] = [
        [
            phrase("{}, {}", marked_cell(row.method, [run.record], choices.names), name),
            cell(f"{row.mean:.1f}"),
            cell(f"{row.printed_mean:.1f}"),
            cell(signed(row.difference)),
        ]
        for run, cells in pairs
        for row in cells.itertuples()
        for name in [dataset_name(run.record)]
    ]
    rows = tuple(dict.fromkeys(row for _, cells in pairs for row in cells.method))
    compared = chosen_rows([run for run, _ in pairs], Choices(methods=rows))
    notes: list[Note] = [
        "Means over the seeds. The published ones are from a later paper's comparison, and not "
        "from the method's own.",
        *on_settings(compared, choices),
        *on_problems(compared),
    ]
    return Table(
        "Comparison with the published figures",
        ["Method", "Ours", "Published", "Difference"],
        [Section(f"Every sample: {HEADINGS['acc']}", lines)],
        notes,
        pd.concat(cells for _, cells in pairs),
        name="whole",
        terminal_title=f"The protocol {runs[0].record.protocol} against the published figures",
    )


def _against_papers(run: Run, choices: Choices) -> Table | None:
    rows, both = run.record.methods, _with_published(run, choices, "error")
    if both.empty:
        return None
    lines: Lines = {
        "ours": lambda row: cell(f"{row.mean:.2f}"),
        "paper": lambda row: cell(
            NOT_STORED if pd.isna(row.difference) else f"{row.printed_mean:.2f}"
        ),
    }
    columns, sections = by_group(run, both, choices, lines)
    sources = (
        phrase("{}: {}", method_cell(row, run.record, choices.names), rows[row].method.source)
        for row in dict.fromkeys(both.method)
    )
    notes: list[Note] = [phrase("Means. The published ones are from {}.", joined_by("; ", sources))]
    notes += [*on_marks((run.record, row) for row in both.method), *on_problems([run])]
    if run.record.dataset == "yaleb-subsets":
        notes.append("SSC's paper has 18 images more than the public file, so expect near figures.")
    return Table(
        "Comparison with the published figures",
        [columns[0], "", *columns[1:]],
        sections,
        notes,
        both,
        name=run.record.dataset,
        terminal_title=f"The protocol {run.record.protocol} against the published figures",
    )


def _against_table_i(pairs: list[tuple[Run, pd.DataFrame]], choices: Choices) -> Table:
    both = pd.concat(cells for _, cells in pairs)
    valid = both[both.verdict != MISPRINT]
    notes = [
        f"{(valid.verdict == 'within').sum()} of {len(valid)} valid cells are within tolerance, "
        f"and the largest difference is {valid.difference.abs().max():.1f} points.",
        f"The tolerance is three standard errors of the difference, plus {_PRINTED_ROUNDING} for "
        "rounding.",
        *on_marks((run.record, row) for run, cells in pairs for row in cells.method),
    ]
    if len(valid) < len(both):
        notes.append(
            "†: the paper prints the NMI here in place of F1, so the cell is not compared."
        )
    title = f"The protocol {pairs[0][0].record.protocol} against the paper's Table I"
    narrow = Table(title, [], [stacked(*pair, choices, _LINES) for pair in pairs], notes, both)
    columns = ["Method", "", *(HEADINGS[metric] for metric in dict.fromkeys(both.metric))]
    sections = [side_by_side(*pair, choices, _LINES) for pair in pairs]
    notes = [f"{split_words(choices)} means.", *notes]
    caption = "Comparison with Table I of Kopriva, arXiv:2502.10106"
    return Table(
        caption, columns, sections, notes, both, narrow, name="partitions", terminal_title=title
    )


def _printed(row: Any) -> Cell:
    printed = mean_with_spread(row.printed_mean, row.printed_std)
    return [printed, Span("†")] if row.verdict == MISPRINT else [printed]


def _verdict(row: Any) -> Cell:
    if row.verdict == MISPRINT:
        return cell("†")
    outside = row.verdict != "within"
    return [Span(f"{signed(row.difference)} {row.verdict.upper() if outside else 'ok'}")]


_LINES: Lines = {
    "ours": lambda row: [mean_with_spread(row.mean, row.std)],
    "paper": _printed,
    "difference": _verdict,
}
