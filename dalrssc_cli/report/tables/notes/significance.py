"""The notes on a table's tests: which they are, what they take, and where they cannot tell."""

from collections.abc import Iterator

import pandas as pd

from dalrssc_cli.experiment.significance import ALPHA, needed_count
from dalrssc_cli.experiment.store.run_file import Run
from dalrssc_cli.report.tables.choices import Choices
from dalrssc_cli.report.tables.layout import Cell, Note, dataset_name
from dalrssc_cli.report.tables.notes.wording import datasets_listed, joined_by, phrase, row_name
from dalrssc_cli.report.tables.summary import rows_of
from dalrssc_cli.report.tables.units import counted_units, has_units

Summaries = list[tuple[Run, pd.DataFrame]]  # each run with its cells

_TESTS = {
    "rank-sum": "rank-sum test",
    "signed-rank": "signed-rank test with Holm's correction in each column",
}
_SHORT_TESTS = {"rank-sum": "rank-sum", "signed-rank": "signed-rank with Holm's correction"}
_CAVEATS = {
    "partitions": "Partitions overlap, so the test is optimistic.",
    "whole": "The seeds share all samples, so the test speaks of these samples alone.",
}


def on_stars(summaries: Summaries, choices: Choices) -> list[Note]:
    if not (runs := _tested(summaries)):
        return []
    star = phrase(
        f"A star: no significant difference from {{}} (p ≥ {ALPHA}, {{}}).",
        row_name(choices.reference_row, runs, choices),
        _tests_named(runs, choices, _TESTS),
    )
    designs = {run.record.design for run in runs if not run.record.is_drawn}
    return [star, *(caveat for design, caveat in _CAVEATS.items() if design in designs)]


def terminal_legend(start: str, summaries: Summaries, choices: Choices) -> list[Note]:
    """`start`, and in short what a star means."""
    parts: list[Note] = [start] if start else []
    if runs := _tested(summaries):
        reference = row_name(choices.reference_row, runs, choices)
        template = f"*: no significant difference from {{}} ({{}}, p ≥ {ALPHA})."
        parts.append(phrase(template, reference, _tests_named(runs, choices, _SHORT_TESTS)))
    return [joined_by(" ", parts)] if parts else []


def on_tests(summaries: Summaries, choices: Choices) -> Iterator[Note]:
    with_p = [run for run, cells in summaries if cells.p_value.notna().any()]
    if with_p:
        reference = row_name(choices.reference_row, with_p, choices)
        if choices.p_values and _tested(summaries):
            yield "p: the p-value behind a star or its absence."
        elif choices.p_values:
            yield phrase(
                "p: against {}, by the {}.", reference, _tests_named(with_p, choices, _TESTS)
            )
        if lacking := [run for run, _ in summaries if choices.reference_row not in rows_of(run)]:
            yield phrase("No row {}, and so no test, on {}.", reference, datasets_listed(lacking))
    for run, cells in summaries:
        yield from _on_count(run, cells, choices.test_for(run.record.design))


def _on_count(run: Run, cells: pd.DataFrame, test: str) -> Iterator[Note]:
    needed = needed_count(test, len(rows_of(run)) - 1)
    if has_units(run):
        name, units = dataset_name(run.record), counted_units(int(cells.units.max()), run)
        if cells.p_value.notna().any():
            yield phrase("On {}, the test takes one mean for each of the {}.", name, units)
        elif cells.too_few.any():
            yield phrase(
                "On {} there is no test, and so no star: the problems come from {}, and the "
                f"{test} test needs at least {needed} to find a difference.",
                name,
                units,
            )
            return
    if cells.too_few.any():
        yield (
            f"The {test} test needs at least {counted_units(needed, run)} to find a difference, "
            "so scores over fewer get no star."
        )


def _tested(summaries: Summaries) -> list[Run]:
    return [run for run, cells in summaries if (cells.starred | (cells.p_value < ALPHA)).any()]


def _tests_named(runs: list[Run], choices: Choices, names: dict[str, str]) -> Cell:
    places: dict[str, list[Run]] = {}
    for run in runs:
        places.setdefault(names[choices.test_for(run.record.design)], []).append(run)
    if len(places) == 1:
        return phrase("{}", *places)
    each = (phrase("{} on {}", test, datasets_listed(own)) for test, own in places.items())
    return joined_by("; ", each)
