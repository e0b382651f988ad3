"""Random in-sample and out-of-sample rows, drawn class by class without replacement."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dalrssc_cli.errors import UserError
from dalrssc_cli.method.numerics.arrays import Array
from dalrssc_cli.method.settings import Settings

MOST_IN_SAMPLE = 1000  # where sizes are given as shares


class Stream(IntEnum):
    """Settings are chosen on one stream of partitions and reported on another."""

    REPORTED = 0
    TUNING = 1


def split_sizes(classes: Array, settings: Settings) -> tuple[Array, Array]:
    """The number of in-sample and of out-of-sample rows for each class."""
    available = np.bincount(classes)[: settings.classes or None]
    shrink = 1.0
    if settings.in_sample < 1:
        shrink = min(1, MOST_IN_SAMPLE / (settings.in_sample * available.sum()))

    def counts(size: float) -> Array:
        wanted = size * shrink * available + 1e-9 if size < 1 else np.full_like(available, size)
        return np.maximum(wanted.astype(np.intp), 1)

    inside, outside = counts(settings.in_sample), counts(settings.out_of_sample)
    if (short := inside + outside > available).any():
        first = short.argmax()
        raise UserError(
            f"A class has a size of {available[first]}, but a partition takes {inside[first]} "
            f"in sample and {outside[first]} out of sample. Remove the smallest classes, or "
            "lower in_sample and out_of_sample in a protocol file."
        )
    return inside, outside


@dataclass(frozen=True)
class Partition:
    """One partition. Its randomness comes from these three numbers and nothing else."""

    seed: int
    stream: Stream
    index: int

    def _generator(self, purpose: int) -> np.random.Generator:
        key = (int(self.stream), self.index, purpose)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    @property
    def kmeans_seed(self) -> int:
        return int(self._generator(1).integers(2**32))

    def rows(self, classes: Array, settings: Settings) -> tuple[Array, Array]:
        generator = self._generator(0)
        inside, outside = [], []
        for label, (n_in, n_out) in enumerate(zip(*split_sizes(classes, settings), strict=True)):
            members = generator.permutation(np.flatnonzero(classes == label))
            inside.append(members[:n_in])
            outside.append(members[n_in : n_in + n_out])
        # Shuffled, so that no tie is ever broken by the true classes.
        return generator.permutation(np.concatenate(inside)), np.concatenate(outside)
