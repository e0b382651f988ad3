"""Compute stored partitions again, from nothing but the data and run.json."""

from dataclasses import dataclass

import numpy as np

from dalrssc_cli.console import progress
from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.experiment.metrics import METRICS
from dalrssc_cli.experiment.partitions import Partition, Stream
from dalrssc_cli.experiment.store import Run
from dalrssc_cli.experiment.task import Task, Workload
from dalrssc_cli.experiment.workers.local import Workers

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Check:
    partition: int
    compared: int
    differences: list[str]


def recompute(run: Run, dataset: Dataset, count: int, seed: int, workers: Workers) -> list[Check]:
    """Check `count` of the run's partitions, drawn by `seed`."""
    record = run.record
    record.check_data(dataset)
    stored = {(s.method, s.partition, s.split): s for s in run.scores}
    indices = np.random.default_rng(seed).permutation(sorted({s.partition for s in run.scores}))
    tasks = [
        Task(
            Partition(record.seed, Stream.REPORTED, index),
            {name: s for name, s in record.methods.items() if (name, index, "in") in stored},
            record.precision,
        )
        for index in indices[:count].tolist()
    ]
    workload = Workload.of(dataset, {settings.features for settings in record.methods.values()})
    checks = []
    with progress(record.dataset, len(tasks)) as advance:
        for outcome in workers.run(workload, tasks):
            pairs = {
                f"{s.method}, {s.split}-sample {metric}": (
                    getattr(stored[s.method, s.partition, s.split], metric),
                    getattr(s, metric),
                )
                for s in outcome.scores
                for metric in METRICS
            }
            differences = [
                f"{name}: stored {old:.6f}, now {new:.6f}"
                for name, (old, new) in pairs.items()
                if abs(old - new) > _ROUNDING
            ]
            checks.append(Check(outcome.scores[0].partition, len(pairs), differences))
            advance(1)
    return sorted(checks, key=lambda check: check.partition)
