"""Fits of a run's first partition, with the detail that scores.csv does not keep."""

import warnings
from dataclasses import dataclass
from itertools import groupby

from threadpoolctl import threadpool_limits

from dalrssc_cli.console import progress
from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.experiment.fitting import Fit, PartitionData, Workload
from dalrssc_cli.experiment.partitions import Partition, Stream
from dalrssc_cli.experiment.store import Record
from dalrssc_cli.method.arrays import Array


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
    workload = Workload.of(dataset, {settings.features for settings in methods.values()})
    partition = Partition(record.seed, Stream.REPORTED, 0)
    truths, fits = [], {}
    # One thread, as in the run itself. More would also crawl while a run has the cores.
    with threadpool_limits(1), progress(f"{dataset.name}: example fits", len(methods)) as advance:
        for _, group in groupby(methods, lambda name: methods[name].input_key):
            names = list(group)
            data = PartitionData(workload, partition, methods[names[0]], record.precision)
            truths.append(data.truth[0])
            for name in names:
                with warnings.catch_warnings(action="ignore"):  # the table's notes tell of them
                    fits[name] = data.fit(methods[name])
                advance(1)
    return Example(dataset.name, truths[0], fits, next(iter(methods.values())).tol)
