"""Choose the settings of each method on one data set, on the tuning stream of partitions."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from dalrssc_cli.console import note, progress
from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.feature_cache import revisions_of
from dalrssc_cli.errors import UserError
from dalrssc_cli.experiment.partitions import Partition, Stream
from dalrssc_cli.experiment.task import SPLITS, Task, Workload
from dalrssc_cli.experiment.workers.local import Workers
from dalrssc_cli.method.settings import FEATURES, Settings, keys_of
from dalrssc_cli.protocols.protocol import Methods
from dalrssc_cli.tuning.search import Judge, Stage, Trial, count_solves, halving_stages, search
from dalrssc_cli.tuning.space import Axes, Space
from dalrssc_cli.tuning.store import TrialStore, open_trials

_SOLVES_A_TASK = 6  # enough to share the Gram matrix's decomposition, few enough to lose
_MOST_SOLVES = 2_000_000  # all are listed in memory


@dataclass(frozen=True)
class Tuning:
    axes: Axes
    budget: int | None  # solves for each method; None tries the full grid on all partitions
    partitions: int
    seed: int
    precision: str
    keep_start: bool  # whether the protocol's own setting is a finalist

    def inputs(self, methods: Methods) -> list[Settings]:
        """Settings with each kind of features that the search can ask for."""
        keys = [key for key in keys_of(FEATURES) if key in self.axes]
        choices = [dict(zip(keys, v, strict=True)) for v in product(*(self.axes[k] for k in keys))]
        first, *others = methods.values()
        starts = [first] * self.keep_start
        return starts + [s.changed(**choice) for s in (first, *others) for choice in choices]

    def stages(self, space: Space) -> list[Stage]:
        if self.budget is None:
            return [Stage(space.size, self.partitions)]
        return halving_stages(space.size, self.budget, self.partitions)


def tune(
    datasets: list[Dataset], methods: Methods, tuning: Tuning, results_dir: Path, workers: Workers
) -> dict[str, list[Trial]]:
    """Each method's trials by their mean over the data sets, the best first.

    If features vary, the first method chooses them for all, so that the rows stay comparable.
    """
    axes = dict(tuning.axes)
    trials: dict[str, list[Trial]] = {}
    inputs = tuning.inputs(methods)
    with ExitStack() as stack:
        arenas = []
        for data in datasets:
            facts = (
                data.checksum[:16],
                tuning.seed,
                tuning.precision,
                *revisions_of(inputs).values(),
            )
            path = results_dir / "tuning" / f"{data.name}.sqlite"
            store = stack.enter_context(open_trials(path, " ".join(map(str, facts))))
            arenas.append((Workload.of(data, inputs), store))
        name = datasets[0].name if len(datasets) == 1 else f"{len(datasets)} data sets"
        for method, base in methods.items():
            space, label = Space(base, axes), f"{name}, {method}"
            stages = tuning.stages(space)
            if (solves := count_solves(stages)) > _MOST_SOLVES:
                raise UserError(
                    f"{label} would take {solves:,} solves, and the limit is {_MOST_SOLVES:,}. "
                    "Lower --partitions or --budget, or leave out --full-grid."
                )
            chosen = {k: axes[k][0] for k in keys_of(FEATURES) if k in axes and trials}
            start = [base.changed(**chosen)] * tuning.keep_start
            total = (solves + len(start) * tuning.partitions) * len(arenas)
            with progress(label, total) as advance:
                judges = [partial(_judge, *a, tuning, workers, advance, set()) for a in arenas]
                trials[method] = search(space, stages, partial(_mean, judges), tuning.seed, start)
            best = trials[method][0]
            axes |= {
                key: (getattr(best.settings, key),) for key in keys_of(FEATURES) if key in axes
            }
            _note_doubts(label, space, trials[method], max(t[0].acc_in for t in trials.values()))
    return trials


def _mean(judges: Sequence[Judge], candidates: list[Settings], partitions: int) -> list[Trial]:
    scores = [
        [(t.acc_in, t.acc_out, t.collapsed) for t in j(candidates, partitions)] for j in judges
    ]
    means = np.mean(scores, axis=0).tolist()
    return [Trial(s, partitions, *mean) for s, mean in zip(candidates, means, strict=True)]


def _judge(
    workload: Workload,
    store: TrialStore,
    tuning: Tuning,
    workers: Workers,
    advance: Callable[[int], None],
    counted: set[tuple[object, int]],
    candidates: list[Settings],
    partitions: int,
) -> list[Trial]:
    def count(solves: set[tuple[object, int]]) -> None:
        advance(len(solves - counted))
        counted.update(solves)

    missing: dict[tuple[object, int], dict[object, Methods]] = {}
    for number, settings in enumerate(candidates):
        known = store.results(settings)
        count({(settings.solve_key, index) for index in known if index < partitions})
        for index in set(range(partitions)) - set(known):
            solves = missing.setdefault((settings.input_key, index), {})
            solves.setdefault(settings.solve_key, {})[str(number)] = settings

    tasks = []
    for (_, index), solves in missing.items():
        partition, groups = Partition(tuning.seed, Stream.TUNING, index), list(solves.values())
        for start in range(0, len(groups), _SOLVES_A_TASK):
            some = groups[start : start + _SOLVES_A_TASK]
            methods = {name: settings for group in some for name, settings in group.items()}
            tasks.append(Task(partition, methods, tuning.precision))

    for outcome in workers.run(workload, tasks):
        inside, outside = ([s for s in outcome.scores if s.split == split] for split in SPLITS)
        results = [
            (candidates[int(i.method)], i.partition, (i.acc, o.acc, i.collapsed))
            for i, o in zip(inside, outside, strict=True)
        ]
        store.add(results)
        count({(settings.solve_key, index) for settings, index, _ in results})

    def trial(settings: Settings) -> Trial:
        known = store.results(settings)
        means = np.mean([known[index] for index in range(partitions)], axis=0)
        return Trial(settings, partitions, *means.tolist())

    return [trial(settings) for settings in candidates]


def _note_doubts(label: str, space: Space, trials: list[Trial], best_of_any: float) -> None:
    tried = space.axes.get("mu0", ())
    if space.base.uses("mu0") and (trials[0].collapsed or trials[0].acc_in < best_of_any / 2):
        note(
            f"{label}: it collapsed with every setting tried. Try a wider range, such as --vary "
            "mu0=0.1,1,10,100, and normalize_j = true."
        )
    elif len(tried) > 1 and trials[0].settings.mu0 == max(tried) <= 4:
        note(f"{label}: the best mu0 is the largest tried. --vary mu0=2:1:8 would look further.")
