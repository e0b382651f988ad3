"""Fits of a run's first partition, with the detail that scores.csv does not keep."""

from dataclasses import dataclass

from dalrssc_cli.console import progress
from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.experiment.partitions import Partition, Stream
from dalrssc_cli.experiment.store import Record
from dalrssc_cli.experiment.task import Task, Workload, fits
from dalrssc_cli.method.clustering import Fit
from dalrssc_cli.method.numerics.arrays import Array


@dataclass(frozen=True)
class Example:
    dataset: str
    truth: Array  # the classes of the first method's in-sample rows
    fits: dict[str, Fit]
    tol: float


def example_of(record: Record, dataset: Dataset) -> Example | None:
    """None if the run has only baselines, which have neither residuals nor our graph."""
    record.check_data(dataset)
    methods = {name: s for name, s in record.methods.items() if s.algorithm == "lrssc"}
    if not methods:
        return None
    workload = Workload.of(dataset, methods.values())
    task = Task(Partition(record.seed, Stream.REPORTED, 0), methods, record.precision)
    found = {}
    with progress(f"{dataset.name}: example fits", len(methods)) as advance:
        for fit, scores in fits(workload, task):
            found[scores[0].method] = fit
            advance(1)
    first = next(iter(methods.values()))
    truth = dataset.classes[task.partition.rows(dataset.classes, first)[0]]
    return Example(dataset.name, truth, {name: found[name] for name in methods}, first.tol)
