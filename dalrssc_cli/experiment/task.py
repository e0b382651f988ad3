"""The unit of work: some methods on one partition. Local and Dask workers both run `evaluate`."""

import threading
import time
import warnings
from dataclasses import dataclass
from itertools import groupby
from typing import Annotated, Literal

from pydantic import BaseModel, Field
from threadpoolctl import threadpool_limits

from dalrssc_cli.experiment.fitting import PartitionData, Workload
from dalrssc_cli.experiment.metrics import METRICS
from dalrssc_cli.experiment.partitions import Partition
from dalrssc_cli.experiment.provenance import environment
from dalrssc_cli.method.diagnostics import EmptyGraphWarning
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
class Task:
    partition: Partition
    methods: dict[str, Settings]
    precision: str


@dataclass(frozen=True)
class Outcome:
    scores: list[Score]
    environment: dict[str, str]


def evaluate(workload: Workload, task: Task) -> Outcome:
    """One thread a task keeps workers from crowding each other and scores free of `--jobs`."""
    scores = []
    ordered = sorted(task.methods.items(), key=lambda item: item[1].solve_key)
    with _ONE_AT_A_TIME, threadpool_limits(1):
        for _, same_input in groupby(ordered, lambda item: item[1].input_key):
            methods = dict(same_input)
            first = next(iter(methods.values()))
            data = PartitionData(workload, task.partition, first, task.precision)
            for method, settings in methods.items():
                scores += _score(data, method, settings, task.partition.index)
    return Outcome(scores, environment())


def _score(data: PartitionData, method: str, settings: Settings, index: int) -> list[Score]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.perf_counter()
        fit = data.fit(settings)
        seconds = time.perf_counter() - start + fit.reused_seconds
    facts = {
        "method": method,
        "partition": index,
        "iterations": fit.iterations,
        "converged": fit.converged,
        "seconds": round(seconds, 3),
        "collapsed": any(warning.category is EmptyGraphWarning for warning in caught),
    }
    return [
        Score.model_validate(
            facts | {"split": split} | {n: round(f(truth, found), 10) for n, f in METRICS.items()}
        )
        for split, truth, found in zip(SPLITS, data.truth, (fit.inside, fit.outside), strict=True)
    ]
