"""The one way from samples to labels. Every command and estimator goes through `fit`."""

from collections.abc import Callable
from dataclasses import replace

from dalrssc_cli.method import baselines
from dalrssc_cli.method.auto.vote import vote
from dalrssc_cli.method.clustering import Fit, cluster
from dalrssc_cli.method.samples import Samples
from dalrssc_cli.method.settings import Settings
from dalrssc_cli.method.solvers.representation import represent


def fit(samples: Samples, k: int | range, settings: Settings, seed: int) -> Fit:
    """Cluster the samples. A range of k asks for an estimate within it."""
    return _ALGORITHMS[settings.algorithm](samples, k, settings, seed)


def _lrssc(samples: Samples, k: int | range, settings: Settings, seed: int) -> Fit:
    solution = represent(samples, settings)
    found = cluster(samples, solution.C, k, settings, seed)
    return replace(found, solution=solution, iterations=len(solution.residuals))


_ALGORITHMS: dict[str, Callable[..., Fit]] = {
    "lrssc": _lrssc,
    "auto": vote,
    "kmeans": baselines.kmeans,
    "knn-spectral": baselines.knn_spectral,
}
