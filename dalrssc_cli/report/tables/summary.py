"""Table I from stored runs: means, spreads and tests against one row, in percent."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from dalrssc_cli.datasets.named import NAMED
from dalrssc_cli.errors import UserError
from dalrssc_cli.experiment import significance
from dalrssc_cli.experiment.metrics import PAPER_METRICS
from dalrssc_cli.experiment.run_file import Run
from dalrssc_cli.report.tables.layout import (
    Cell,
    Section,
    Span,
    Table,
    cell,
    dataset_heading,
    method_cell,
)
from dalrssc_cli.report.tables.remarks import remarks_on

REFERENCE = "h"
CELL_KEYS = ["dataset", "method", "split", "metric"]
COLUMNS = ["Method", *(f"{metric.upper()} [%]" for metric in PAPER_METRICS)]
_HEADINGS = {"in": "In sample", "out": "Out of sample"}
_TEST_NAMES = {
    "rank-sum": "rank-sum test",
    "signed-rank": "signed-rank test, with Holm's correction within each column of a data set",
}


def in_order(runs: list[Run]) -> list[Run]:
    """The paper's data sets in the paper's order, then the others."""
    place = {name: i for i, name in enumerate(NAMED)}
    return sorted(runs, key=lambda run: place.get(run.record.dataset, len(place)))


def row_labels(runs: list[Run]) -> dict[Any, Cell]:
    return {
        (run.record.dataset, name): method_cell(name, row.method)
        for run in runs
        for name, row in run.record.methods.items()
    }


def score_columns(run: Run) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each metric and split with its scores in percent: partitions × methods, NaN if not run."""
    scores = pd.DataFrame([score.model_dump() for score in run.scores])
    methods = [method for method in run.record.methods if method in set(scores.method)]
    for metric in PAPER_METRICS:
        for split, rows in scores.groupby("split"):
            wide = rows.pivot(index="partition", columns="method", values=metric)
            yield metric, split, 100 * wide[methods]


def summarise(
    runs: list[Run], test: str = "rank-sum", reference: str | None = None
) -> pd.DataFrame:
    """A row for each data set, method, split and metric."""
    rows = dict.fromkeys(score.method for run in runs for score in run.scores)
    if reference and reference not in rows:
        raise UserError(f"There is no row {reference}. Give --reference one of {', '.join(rows)}.")
    parts = []
    for run in in_order(runs):
        for metric, split, scores in score_columns(run):
            p_values, means = _p_values(scores, test, reference or REFERENCE), scores.mean()
            columns = {
                "dataset": run.record.dataset,
                "method": scores.columns,
                "split": split,
                "metric": metric,
                "mean": means,
                "std": scores.std(),
                "partitions": scores.count(),
                "test": test,
                "p_value": p_values,
                "starred": p_values >= significance.ALPHA,
                "best": means >= means.max() - 1e-9,
            }
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _p_values(scores: pd.DataFrame, test: str, row: str) -> pd.Series:
    p_values = pd.Series(np.nan, scores.columns)
    if row in scores:
        reference = scores[row].dropna()
        for method, own in scores.drop(columns=row).items():
            if test == "rank-sum":
                p_values[method] = significance.rank_sum(own.dropna(), reference)
            else:
                p_values[method] = significance.signed_rank((own - reference).dropna())
    if test == "signed-rank":
        p_values[p_values.notna()] = significance.holm(p_values.dropna())
    return p_values


def results_table(runs: list[Run], test: str = "rank-sum", reference: str | None = None) -> Table:
    cells, reference = summarise(runs, test, reference), reference or REFERENCE
    labels = row_labels(runs)
    sections = [
        Section(
            dataset_heading(dataset, list(rows.partitions)),
            [
                [labels[dataset, method], *in_out_pairs(own, _score)]
                for method, own in rows.groupby("method", sort=False)
            ],
        )
        for dataset, rows in cells.groupby("dataset", sort=False)
    ]
    notes = ["In-sample / out-of-sample means, with standard deviations as subscripts."]
    notes.append("Bold: the best mean.")
    legend = "Mean ± SD."
    if cells.p_value.notna().any():
        notes.append(
            f"A star: no significant difference from {reference} (p ≥ {significance.ALPHA}, "
            f"{_TEST_NAMES[test]}). Partitions overlap, so the test is optimistic."
        )
        legend += (
            f" *: no significant difference from {reference} ({test}, p ≥ {significance.ALPHA})."
        )
    title = f"Clustering performance under the protocol {runs[0].record.protocol}"
    remarks = [*dict.fromkeys(each for run in in_order(runs) for each in remarks_on(run))]
    untested = set(cells.dataset) - set(cells.dataset[cells.method == reference])
    if untested and cells.p_value.notna().any():
        remarks.append(f"No row {reference}, and so no test, on {', '.join(sorted(untested))}.")
    narrow = Table(title, [], stacked(cells, labels, {"": _plain_score}), [legend, *remarks], cells)
    return Table(title, COLUMNS, sections, [*notes, *remarks], cells, narrow)


def stacked(
    cells: pd.DataFrame, labels: dict[Any, Cell], lines: dict[str, Callable[[Any], Cell]]
) -> list[Section]:
    """In sample above out of sample, each under its own headings. A method may take some lines."""
    sections = []
    for dataset, rows in cells.groupby("dataset", sort=False):
        body: list[list[Cell]] = []
        for split, heading in _HEADINGS.items():
            body.append([cell(heading), *[[]] * (len(lines) > 1), *map(cell, COLUMNS[1:])])
            for method, own in rows[rows.split == split].groupby("method", sort=False):
                for i, (line, show) in enumerate(lines.items()):
                    name = [] if i else [Span("  "), *labels[dataset, method]]
                    body.append([name, *[cell(line)] * bool(line), *map(show, own.itertuples())])
        sections.append(Section(dataset_heading(dataset, list(rows.partitions)), body))
    return sections


def in_out_pairs(cells: pd.DataFrame, show: Callable[[Any], Cell]) -> list[Cell]:
    """For each metric of one method, `show` of its in-sample row / of its out-of-sample row."""
    rows = {(row.metric, row.split): row for row in cells.itertuples()}
    return [[*show(rows[m, "in"]), Span(" / "), *show(rows[m, "out"])] for m in PAPER_METRICS]


def mean_with_spread(mean: float, std: float, bold: bool = False) -> Span:
    return Span(f"{mean:.1f}", "" if np.isnan(std) else f"{std:.1f}", bold)


def _score(row: Any) -> Cell:
    return [Span("*" * row.starred), mean_with_spread(row.mean, row.std, row.best)]


def _plain_score(row: Any) -> Cell:
    return [mean_with_spread(row.mean, row.std), Span(" *" * row.starred)]
