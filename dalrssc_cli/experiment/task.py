"""The unit of work: some rows on one problem. Local and Dask workers both run `evaluate`."""

import threading
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from dalrssc_cli.core.cluster_range import ClusterRange
from dalrssc_cli.core.clustering import Clustering
from dalrssc_cli.core.diagnostics import ClusteringWarning, EmptyGraphWarning
from dalrssc_cli.core.numerics.arrays import Array, Matrix
from dalrssc_cli.core.samples import PRECISIONS
from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.feature_cache import features_of
from dalrssc_cli.experiment.metrics import all_scores, outlier_auc
from dalrssc_cli.experiment.partitions import Partition
from dalrssc_cli.experiment.problems import Problem
from dalrssc_cli.experiment.provenance import environment
from dalrssc_cli.experiment.score import SPLITS, Score
from dalrssc_cli.methods.prepare import Prepared
from dalrssc_cli.methods.settings import Rows, Settings

# Thread limits and warning filters belong to the process, so its tasks take turns.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Workload:
    """All that a worker needs of a data set. Tasks that share one send it once."""

    classes: Array
    features: dict[str, Matrix]  # by `Preparation.feature_key`


@dataclass(frozen=True)
class Task:
    partitions: tuple[Partition, ...]  # several only if they take the same rows
    rows: Rows
    precision: str
    problem: str = ""  # its name and group, in a collection
    group: str = ""


@dataclass(frozen=True)
class Outcome:
    scores: list[Score]
    environment: dict[str, str]


Job = tuple[Workload, Task]


class JobMaker:
    """Pairs tasks with their data. It holds the features of one data set at a time."""

    def __init__(self, settings: Iterable[Settings], precision: str) -> None:
        self._kinds = {each.preparation.feature_key: each.preparation for each in settings}
        self._precision = precision
        self._last: tuple[Dataset, Workload] | None = None

    def job(self, problems: Sequence[Problem], rows: Rows) -> Job:
        first = problems[0]
        if self._last is None or self._last[0] is not first.dataset:
            features = {key: features_of(first.dataset, kind) for key, kind in self._kinds.items()}
            self._last = first.dataset, Workload(first.dataset.classes, features)
        partitions = tuple(problem.partition for problem in problems)
        return self._last[1], Task(partitions, rows, self._precision, first.name, first.group)


def evaluate(workload: Workload, task: Task) -> Outcome:
    return Outcome([score for _, scores in fits(workload, task) for score in scores], environment())


def fits(workload: Workload, task: Task) -> Iterator[tuple[Clustering, list[Score]]]:
    """Each row's clustering and scores. A fit sees the number of classes, never the classes.

    One thread a task keeps workers from crowding each other and scores free of `--jobs`.
    """
    with _ONE_AT_A_TIME, threadpool_limits(1):
        for names in _in_sharing_order(task.rows):
            first = task.rows[names[0]]
            parts = task.partitions[0].rows(workload.classes, first.split)
            inside, outside = (workload.features[first.preparation.feature_key][p] for p in parts)
            with warnings.catch_warnings(action="ignore", category=ClusteringWarning):
                prepared = Prepared(inside, first.preparation, PRECISIONS[task.precision])
                outside = prepared.transform(outside) if len(parts[1]) else None
            truth = [workload.classes[part] for part in parts]
            for name in names:
                for partition in task.partitions:
                    yield _scored(task, name, partition, prepared, outside, truth)


def _in_sharing_order(rows: Rows) -> Iterator[list[str]]:
    """The names of the rows that share an input, with those that share a solve side by side."""
    inputs: dict[object, dict[object, list[str]]] = {}
    for name, settings in rows.items():
        inputs.setdefault(settings.input_key, {}).setdefault(settings.solve_key, []).append(name)
    return ([name for names in solves.values() for name in names] for solves in inputs.values())


def _scored(
    task: Task,
    name: str,
    partition: Partition,
    prepared: Prepared,
    outside: Matrix | None,
    truth: list[Array],
) -> tuple[Clustering, list[Score]]:
    earlier = [*prepared.samples.solved.values()]
    start = time.perf_counter()
    with warnings.catch_warnings(record=True, action="always") as caught:
        k = _count_clusters(truth[0])
        row = task.rows[name]
        found = prepared.fit(
            row.method, ClusterRange() if row.split.estimate_k else k, partition.kmeans_seed
        )
        labels = [found.labels]
        if outside is not None:
            labels.append(found.assigner.predict(outside))
    # A row's time includes its solve, even where an earlier row has done it.
    borrowed = sum(solution.seconds for solution in earlier if solution is found.solution)
    # A user's method may ignore our estimate and find its own k, so the labels are counted.
    n_found = _count_clusters(found.labels)
    facts = {
        "method": name,
        "partition": partition.index,
        "problem": task.problem,
        "group": task.group,
        "auc": outlier_auc(truth[0] < 0, found.outlier_score),
        "k_error": abs(n_found - k) if found.estimate else None,
        "iterations": found.iterations,
        "converged": found.solution is None or found.solution.converged,
        "seconds": round(time.perf_counter() - start + borrowed, 3),
        "collapsed": any(warning.category is EmptyGraphWarning for warning in caught),
    }
    return found, [
        Score.model_validate(facts | {"split": split} | all_scores(*pair))
        for split, *pair in zip(SPLITS, truth, labels, strict=False)
    ]


def _count_clusters(labels: Array) -> int:
    """Outliers, marked −1, form no cluster."""
    return len(np.unique(labels[labels >= 0]))
