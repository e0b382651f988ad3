"""The unit of work: some methods on one partition. Local and Dask workers both run `evaluate`."""

import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field
from threadpoolctl import threadpool_limits

from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.feature_cache import features_of
from dalrssc_cli.experiment.estimators.estimator import Estimator
from dalrssc_cli.experiment.metrics import METRICS
from dalrssc_cli.experiment.partitions import Partition
from dalrssc_cli.experiment.provenance import environment
from dalrssc_cli.method.clustering import Fit
from dalrssc_cli.method.diagnostics import EmptyGraphWarning
from dalrssc_cli.method.fit import fit
from dalrssc_cli.method.numerics.arrays import Array, Matrix
from dalrssc_cli.method.samples import PRECISIONS, Samples, learn_whitening
from dalrssc_cli.method.settings import Settings

SPLITS = ("in", "out")
_Unit = Annotated[float, Field(ge=0, le=1)]

# Thread limits and warning filters belong to the process, so its tasks take turns.
_ONE_AT_A_TIME = threading.Lock()


class Score(BaseModel, frozen=True):
    """A row of scores.csv."""

    method: Annotated[str, Field(min_length=1)]
    partition: Annotated[int, Field(ge=0)]
    split: Literal["in", "out"]
    acc: _Unit
    nmi: _Unit
    f1: _Unit
    iterations: Annotated[int, Field(ge=0)]
    converged: bool
    seconds: Annotated[float, Field(ge=0)]
    collapsed: bool = False  # the representation was all zero


@dataclass(frozen=True)
class Workload:
    """All that a worker needs of a data set."""

    classes: Array
    features: dict[str, Matrix]  # by `Settings.feature_key`

    @classmethod
    def of(cls, dataset: Dataset, methods: Iterable[Settings]) -> "Workload":
        kinds = {settings.feature_key: settings for settings in methods}
        return cls(dataset.classes, {key: features_of(dataset, s) for key, s in kinds.items()})


@dataclass(frozen=True)
class Task:
    partition: Partition
    methods: dict[str, Settings]
    precision: str
    estimators: dict[str, Estimator] = field(default_factory=dict)  # those among the methods


@dataclass(frozen=True)
class Outcome:
    scores: list[Score]
    environment: dict[str, str]


def evaluate(workload: Workload, task: Task) -> Outcome:
    return Outcome([s for _, pair in fits(workload, task) for s in pair], environment())


def fits(workload: Workload, task: Task) -> Iterator[tuple[Fit, list[Score]]]:
    """Each method's fit and scores. A fit sees the number of classes, never the classes.

    One thread a task keeps workers from crowding each other and scores free of `--jobs`.
    """
    ordered = sorted(task.methods.items(), key=lambda item: item[1].solve_key)
    with _ONE_AT_A_TIME, threadpool_limits(1):
        for _, same_input in groupby(ordered, lambda item: item[1].input_key):
            methods = dict(same_input)
            first = next(iter(methods.values()))
            rows = task.partition.rows(workload.classes, first)
            inside, outside = (workload.features[first.feature_key][part] for part in rows)
            whiten = learn_whitening(inside, first)
            samples = Samples(whiten(inside), PRECISIONS[task.precision])
            outside, truth = whiten(outside), [workload.classes[part] for part in rows]
            for method in methods:
                yield _scored(task, method, samples, outside, truth)


def _scored(
    task: Task, method: str, samples: Samples, outside: Matrix, truth: list[Array]
) -> tuple[Fit, list[Score]]:
    settings = task.methods[method]
    start = time.perf_counter()
    if settings.solve_key in samples.solved:  # an earlier method paid for the solve
        start -= samples.solved[settings.solve_key].seconds
    with warnings.catch_warnings(record=True, action="always") as caught:
        fitter = task.estimators[method].fit if method in task.estimators else fit
        found = fitter(samples, len(np.unique(truth[0])), settings, task.partition.kmeans_seed)
        labels = found.labels, found.rule.predict(outside)
    facts = {
        "method": method,
        "partition": task.partition.index,
        "iterations": found.iterations,
        "converged": found.solution is None or found.solution.converged,
        "seconds": round(time.perf_counter() - start, 3),
        "collapsed": any(warning.category is EmptyGraphWarning for warning in caught),
    }
    return found, [
        Score.model_validate(
            facts | {"split": split} | {n: round(f(*pair), 10) for n, f in METRICS.items()}
        )
        for split, *pair in zip(SPLITS, truth, labels, strict=True)
    ]
