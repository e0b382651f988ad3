"""Compute stored partitions again, from nothing but the data and run.json."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from dalrssc_cli.console import note, progress
from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.feature_cache import revisions_of
from dalrssc_cli.errors import UserError
from dalrssc_cli.experiment.metrics import METRICS
from dalrssc_cli.experiment.partitions import Partition, Stream
from dalrssc_cli.experiment.provenance import environment
from dalrssc_cli.experiment.store import Record, Run
from dalrssc_cli.experiment.task import Task, Workload
from dalrssc_cli.experiment.workers.local import Workers

_ROUNDING, _LEAST_SPREAD = 1e-6, 0.01


@dataclass(frozen=True)
class Check:
    partition: int
    scores: dict[tuple[str, str, str], tuple[float, float]]  # method, split, metric: stored, now

    @property
    def differences(self) -> list[str]:
        pairs = self.scores.items()
        return [_both(key, *pair) for key, pair in pairs if abs(pair[0] - pair[1]) > _ROUNDING]


def is_repeatable(record: Record) -> bool:
    """Single precision gives the same scores only with the same libraries on the same CPU."""
    return record.precision == "double" or record.environments == [environment()]


def shifted_means(run: Run, checks: list[Check]) -> list[str]:
    """The means over the checked partitions that moved more than a fresh draw would move them."""
    pairs = defaultdict(list)
    for check in checks:
        for key, pair in check.scores.items():
            pairs[key].append(pair)
    shifted = []
    for (method, split, metric), both in pairs.items():
        stored = [getattr(s, metric) for s in run.scores if (s.method, s.split) == (method, split)]
        old, new = np.mean(both, axis=0)
        if abs(old - new) > 3 * max(np.std(stored), _LEAST_SPREAD) * np.sqrt(2 / len(both)):
            shifted.append(_both((method, split, f"mean {metric}"), old, new))
    return shifted


def _both(key: tuple[str, str, str], old: float, new: float) -> str:
    return f"{key[0]}, {key[1]}-sample {key[2]}: stored {old:.6f}, now {new:.6f}"


def recompute(run: Run, dataset: Dataset, count: int, seed: int, workers: Workers) -> list[Check]:
    """Check `count` of the run's partitions, drawn by `seed`."""
    record = run.record
    record.check_data(dataset)
    if record.estimators:
        note(f"Not checked, since a stored run imports no code: {', '.join(record.estimators)}.")
    scores = [score for score in run.scores if score.method not in record.estimators]
    if not scores:
        raise UserError(f"The run on {record.dataset} has no other row. Add one, such as h.")
    if any(record.revisions[n] != now for n, now in revisions_of(record.methods.values()).items()):
        raise UserError(f"The run on {record.dataset} used other weights: {record.revisions}.")
    stored = {(s.method, s.partition, s.split): s for s in scores}
    indices = np.random.default_rng(seed).permutation(sorted({s.partition for s in scores}))
    tasks = [
        Task(
            Partition(record.seed, Stream.REPORTED, index),
            {name: s for name, s in record.methods.items() if (name, index, "in") in stored},
            record.precision,
        )
        for index in indices[:count].tolist()
    ]
    workload = Workload.of(dataset, record.methods.values())
    checks = []
    with progress(record.dataset, len(tasks)) as advance:
        for outcome in workers.run(workload, tasks):
            pairs: dict[tuple[str, str, str], tuple[float, float]] = {
                (s.method, s.split, metric): (
                    getattr(stored[s.method, s.partition, s.split], metric),
                    getattr(s, metric),
                )
                for s in outcome.scores
                for metric in METRICS
            }
            checks.append(Check(outcome.scores[0].partition, pairs))
            advance(1)
    return sorted(checks, key=lambda check: check.partition)
