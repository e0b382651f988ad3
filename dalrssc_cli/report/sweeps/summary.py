"""The numbers of a sweep. Its table and its figures both show these, so they cannot disagree."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from dalrssc_cli.datasets.subspaces import Subspaces
from dalrssc_cli.experiment.metric_list import PAPER_METRICS
from dalrssc_cli.experiment.store.run_file import Run
from dalrssc_cli.experiment.store.score import Score
from dalrssc_cli.experiment.sweeps.sweep import (
    DATA_KEYS,
    Point,
    Sweep,
    bears_on,
    is_size,
    stored_point,
    value_text,
)
from dalrssc_cli.report.tables.choices import Choices
from dalrssc_cli.report.tables.layout import Cell, Note
from dalrssc_cli.report.tables.notes.wording import joined_by, listed, phrase, row_name
from dalrssc_cli.report.tables.summary import EVERY_GROUP, summarise


@dataclass(frozen=True)
class SweepSummary:
    run: Run  # with the scores of this sweep alone
    sweep: Sweep
    choices: Choices

    @property
    def metrics(self) -> tuple[str, ...]:
        """Those that are shown. Unless they were chosen: ACC or the error, and for sizes time."""
        usual = self.choices.metrics_for(self.run.record.design)
        if self.choices.metrics or not self.sweep.axes:
            return usual
        return (usual[0], "seconds") if any(map(is_size, self.sweep.axes)) else usual[:1]

    @cached_property
    def cells(self) -> pd.DataFrame:
        """As `summarise` gives them at each point, with a column for each key.

        A row that a key does not bear on has the same scores at each of its values.
        """
        metrics = self.choices.metrics or (*dict.fromkeys((*PAPER_METRICS, "ari", *self.metrics)),)
        stored: dict[tuple[str, str], list[Score]] = {}
        for score in self.run.scores:
            stored.setdefault((score.method, score.point), []).append(score)
        parts = []
        for point in self.sweep.points():
            scores = [s for key in _rows_at(point, self.run) for s in stored.get(key, ())]
            if scores:
                cells = summarise(Run(self.run.record, scores), self.choices, metrics)
                parts.append(cells.assign(**point))
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def shown(self) -> pd.DataFrame:
        cells = self.cells
        return cells[(cells.group == EVERY_GROUP) & cells.metric.isin(self.metrics)]

    def axes_of(self, row: str) -> list[str]:
        return [key for key in self.sweep.axes if bears_on(key, row, self.run.record.methods[row])]

    def name_of(self, row: str) -> Cell:
        return row_name(row, [self.run], self.choices)

    @property
    def fixed(self) -> str:
        """The keys with a single value, in words."""
        grid = self.sweep.grid
        return point_text({key: grid[key][0] for key in grid if key not in self.sweep.axes})

    def on_design(self) -> list[str]:
        """What a reader needs to know of the data and the settings at each point."""
        grid, notes = self.sweep.grid, []
        if self.run.record.is_drawn:
            usual = {key: value for key, value in Subspaces().values().items() if key not in grid}
            notes += [f"The subspaces have {point_text(usual)}."] if usual else []
        if any(grid.get("missing", ())):
            notes.append("Missing entries are filled before the fit.")
        if any(key not in DATA_KEYS and not is_size(key) for key in self.sweep.axes):
            notes.append("What is said of the settings holds for those that are not swept.")
        elif self.sweep.axes:
            notes.append("The settings are the same at every point.")
        return notes

    def on_left_out(self) -> list[Note]:
        """The rows that lacked the memory for some points."""
        places: dict[str, dict[str, None]] = {}
        for point in self.sweep.points():
            for row, stored in sorted(_rows_at(point, self.run)):
                if stored in self.run.record.too_large.get(row, ()):
                    own = {key: point[key] for key in self.axes_of(row)} or point
                    places.setdefault(row, {})[point_text(own)] = None
        rows: dict[str, list[Cell]] = {}
        for row, where in places.items():
            rows.setdefault(" and at ".join(where), []).append(self.name_of(row))
        each = [phrase("{} at {}", listed(names), where) for where, names in rows.items()]
        return [phrase("Left out for lack of memory: {}.", joined_by("; ", each))] if each else []


def sweep_summaries(runs: list[Run], choices: Choices) -> list[SweepSummary]:
    """One for each grid of each sweep, without the values that an interrupted run never reached."""
    summaries = []
    for run in (run for run in runs if run.record.sweep):
        scored = {(score.method, score.point) for score in run.scores}
        known = scored | {(row, at) for row, some in run.record.too_large.items() for at in some}
        asked = [{k for p in s.points() for k in _rows_at(p, run)} for s in run.record.sweeps]
        for sweep, wanted in zip(run.record.sweeps, asked, strict=True):
            # Where two grids cross, one has a few scores of rows that ran only on the other.
            others = set().union(*(each for each in asked if each is not wanted))
            rows = {row for row, _ in known & wanted - others}
            rows |= {row for row, _ in wanted} - {row for row, _ in wanted - known}
            own = {key for key in known & wanted if key[0] in rows}
            if scores := [s for s in run.scores if (s.method, s.point) in own]:
                points = [point for point in sweep.points() if own & _rows_at(point, run)]
                grid = {
                    key: [value for value in values if any(p[key] == value for p in points)]
                    for key, values in sweep.grid.items()
                }
                summaries.append(SweepSummary(replace(run, scores=scores), Sweep(grid), choices))
    return summaries


def point_text(point: Point) -> str:
    return ", ".join(f"{key} = {value_text(value)}" for key, value in point.items())


def _rows_at(point: Point, run: Run) -> set[tuple[str, str]]:
    """Each row, with the point under which its scores are stored."""
    return {(row, stored_point(point, row, each)) for row, each in run.record.methods.items()}
