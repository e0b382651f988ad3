"""The one way from samples to labels. Every command and estimator goes through `fit`."""

import time
from collections.abc import Callable
from dataclasses import replace

from dalrssc_cli.method import baselines
from dalrssc_cli.method.admm import Solution, solve
from dalrssc_cli.method.clustering import Fit, cluster
from dalrssc_cli.method.penalties import make_penalty
from dalrssc_cli.method.samples import Samples
from dalrssc_cli.method.settings import Settings


def fit(samples: Samples, k: int | None, settings: Settings, seed: int) -> Fit:
    """Cluster the samples. None estimates k."""
    return _ALGORITHMS[settings.algorithm](samples, k, settings, seed)


def represent(samples: Samples, settings: Settings) -> Solution:
    """C of problem (4). Settings that differ only after the solver share the last solve."""
    if settings.solve_key not in samples.solved:
        samples.solved.clear()
        gram, start = samples.gram, time.perf_counter()
        solution = solve(gram, make_penalty(settings), settings)
        samples.solved[settings.solve_key] = replace(solution, seconds=time.perf_counter() - start)
    return samples.solved[settings.solve_key]


def _lrssc(samples: Samples, k: int | None, settings: Settings, seed: int) -> Fit:
    solution = represent(samples, settings)
    found = cluster(samples, solution.C, k, settings, seed)
    return replace(found, solution=solution, iterations=len(solution.residuals))


_ALGORITHMS: dict[str, Callable[..., Fit]] = {
    "lrssc": _lrssc,
    "kmeans": baselines.kmeans,
    "knn-spectral": baselines.knn_spectral,
}
