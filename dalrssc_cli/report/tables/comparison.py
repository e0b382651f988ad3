"""Our means beside those that the paper prints."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dalrssc_cli.errors import UserError
from dalrssc_cli.experiment.run_file import Run
from dalrssc_cli.report.tables.layout import (
    Cell,
    Section,
    Span,
    Table,
    cell,
    dataset_heading,
    signed,
)
from dalrssc_cli.report.tables.summary import (
    CELL_KEYS,
    COLUMNS,
    in_out_pairs,
    mean_with_spread,
    row_labels,
    stacked,
    summarise,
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


def comparison_table(
    runs: list[Run], test: str = "rank-sum", reference: str | None = None
) -> Table:
    both = compare(summarise(runs, test, reference))
    if both.empty:
        raise UserError(
            "These runs share no cell with the paper's table, which has h, l1, l2/3, l1/2 and l0 "
            "on mnist, orl and coil20. Leave out --compare."
        )
    labels = row_labels(runs)
    sections = [
        Section(
            dataset_heading(dataset, list(rows.partitions)),
            [
                [
                    labels[dataset, method] if line == "ours" else [],
                    cell(line),
                    *in_out_pairs(own, show),
                ]
                for method, own in rows.groupby("method", sort=False)
                for line, show in _LINES.items()
            ],
        )
        for dataset, rows in both.groupby("dataset", sort=False)
    ]
    valid = both[both.verdict != MISPRINT]
    notes = [
        f"{(valid.verdict == 'within').sum()} of {len(valid)} valid cells are within tolerance, "
        f"and the largest difference is {valid.difference.abs().max():.1f} points.",
        "In-sample / out-of-sample. The tolerance is three standard errors of the difference, plus "
        f"{_PRINTED_ROUNDING} for rounding.",
    ]
    if len(valid) < len(both):
        notes.append(
            "†: the paper prints the NMI here in place of F1, so the cell is not compared."
        )
    title = f"The protocol {runs[0].record.protocol} against the paper's Table I"
    plain = [note.removeprefix("In-sample / out-of-sample. ") for note in notes]
    narrow = Table(title, [], stacked(both, labels, _LINES), plain, both)
    return Table(title, [COLUMNS[0], "", *COLUMNS[1:]], sections, notes, both, narrow)


def _printed(row: Any) -> Cell:
    return [
        mean_with_spread(row.printed_mean, row.printed_std),
        Span("†" * (row.verdict == MISPRINT)),
    ]


def _verdict(row: Any) -> Cell:
    if row.verdict == MISPRINT:
        return cell("†")
    outside = row.verdict != "within"
    return [Span(f"{signed(row.difference)} {row.verdict.upper() if outside else 'ok'}")]


_LINES: dict[str, Callable[[Any], Cell]] = {
    "ours": lambda row: [mean_with_spread(row.mean, row.std)],
    "paper": _printed,
    "difference": _verdict,
}
