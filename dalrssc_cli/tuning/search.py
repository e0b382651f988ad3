"""Successive halving: try many settings on one partition, and ever fewer on ever more.

Every choice follows from the seed and the scores, so a search resumes by being replayed.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dalrssc_cli.method.settings import Settings
from dalrssc_cli.tuning.space import Point, Space

_BUDGET_SHARES = (0.5, 0.2, 0.15, 0.15)
_DRAWN_AT_RANDOM = 0.5  # of the first stage; the rest lies near the best so far
_REFINEMENTS = 4


@dataclass(frozen=True)
class Trial:
    """One setting's means over the first tuning partitions."""

    settings: Settings
    partitions: int
    acc_in: float
    acc_out: float
    collapsed: float  # the share of partitions with an all-zero representation

    @property
    def merit(self) -> tuple[int, float]:
        """A setting that got further beats one that was dropped, whatever its luck."""
        return self.partitions, self.acc_in + self.acc_out


@dataclass(frozen=True)
class Stage:
    points: int
    partitions: int


Judge = Callable[[list[Settings], int], list[Trial]]  # settings and partitions → trials


def halving_stages(size: int, budget: int, partitions: int) -> list[Stage]:
    """Stages that take about `budget` solves, or fewer where the space is small."""
    stages: list[Stage] = []
    most, done = size, 0
    for to_come, share in zip((3, 2, 1, 0), _BUDGET_SHARES, strict=True):
        reach = math.ceil(partitions / 3**to_come)
        if reach > done:
            points = max(1, min(most, int(share * budget / (reach - done))))
            stages.append(Stage(points, reach))
            most, done = math.ceil(points / 3), reach
    return stages


def count_solves(stages: list[Stage]) -> int:
    before = [0, *(stage.partitions for stage in stages)]
    return sum(s.points * (s.partitions - done) for s, done in zip(stages, before, strict=False))


def search(
    space: Space, stages: list[Stage], judge: Judge, seed: int, finalists: Sequence[Settings] = ()
) -> list[Trial]:
    """Every trial at the furthest stage that it reached, the best first.

    `finalists` go straight to the last stage.
    """
    field = _explore(space, stages[0], judge, np.random.default_rng(seed))
    trials = {trial.settings: trial for trial in field}
    for stage in stages[1:]:
        field = judge(_survivors(field, stage.points), stage.partitions)
        trials |= {trial.settings: trial for trial in field}
    trials |= {trial.settings: trial for trial in judge([*finalists], stages[-1].partitions)}
    return _ranked(list(trials.values()))


def _explore(
    space: Space, stage: Stage, judge: Judge, generator: np.random.Generator
) -> list[Trial]:
    if stage.points >= space.size:
        return judge([s for p in space.points() for s in space.settings_at(p)], stage.partitions)
    trials: list[Trial] = []
    point_of: dict[Settings, Point] = {}
    seen: set[Point] = set()
    for share in np.linspace(_DRAWN_AT_RANDOM, 1, _REFINEMENTS + 1):
        leaders = list(dict.fromkeys(point_of[trial.settings] for trial in _ranked(trials)))
        leaders = leaders[: math.ceil(len(leaders) / 10)]
        fresh: dict[Settings, Point] = {}
        while len(seen) < math.ceil(share * stage.points):
            point = space.random_point(generator)
            if leaders and generator.random() < 0.9:  # the rest keeps a full region from stalling
                point = space.point_near(leaders[generator.integers(len(leaders))], generator)
            if point not in seen:
                seen.add(point)
                fresh |= dict.fromkeys(space.settings_at(point), point)
        point_of |= fresh
        trials += judge(list(fresh), stage.partitions)
    return trials


def _survivors(field: list[Trial], n_points: int) -> list[Settings]:
    """The best solves, each with the better half of the settings that share it."""
    by_solve: dict[object, list[Settings]] = {}
    for trial in _ranked(field):
        by_solve.setdefault(trial.settings.solve_key, []).append(trial.settings)
    best = list(by_solve.values())[:n_points]
    return [settings for group in best for settings in group[: math.ceil(len(group) / 2)]]


def _ranked(trials: list[Trial]) -> list[Trial]:
    return sorted(trials, key=lambda trial: trial.merit, reverse=True)
