"""Fit each method on one partition, sharing whatever work their settings have in common."""

import time
from collections.abc import Callable, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.cluster import KMeans, SpectralClustering

from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.feature_cache import features_of
from dalrssc_cli.experiment.partitions import Partition, Split
from dalrssc_cli.method.admm import Solution, SolverOptions, solve
from dalrssc_cli.method.arrays import Array, Matrix, unit_rows
from dalrssc_cli.method.assignment import fit_rule
from dalrssc_cli.method.clustering import ClusterOptions, cluster
from dalrssc_cli.method.samples import Samples
from dalrssc_cli.method.settings import Settings

PRECISIONS = {"double": np.float64, "single": np.float32}
_SKLEARN_NEIGHBORS = 10


@dataclass(frozen=True)
class Workload:
    """All that a worker needs of a data set."""

    classes: Array
    features: dict[str, Matrix]

    @classmethod
    def of(cls, dataset: Dataset, kinds: Set[str]) -> "Workload":
        return cls(dataset.classes, {kind: features_of(dataset, kind) for kind in sorted(kinds)})


@dataclass(frozen=True)
class Fit:
    inside: Array  # labels of the in-sample rows
    outside: Array
    iterations: int = 0
    converged: bool = True
    reused_seconds: float = 0  # of a solve that an earlier fit paid for
    residuals: Array | None = None
    affinity: Array | None = None


class PartitionData:
    """One partition in one feature space. The fits see the number of classes, never the classes."""

    def __init__(
        self, workload: Workload, partition: Partition, settings: Settings, precision: str
    ) -> None:
        rows = partition.rows(workload.classes, settings.options(Split))
        self.truth = [workload.classes[part] for part in rows]
        self._inside, self._outside = (workload.features[settings.features][part] for part in rows)
        if whitening := settings.make_whitening(sparse.issparse(self._inside)):
            self._inside = whitening.fit_transform(self._inside)
            self._outside = whitening.transform(self._outside)
        self._k, self._seed = len(np.unique(self.truth[0])), partition.kmeans_seed
        self._dtype = PRECISIONS[precision]
        self._solved: tuple[Any, Solution, float] | None = None

    def fit(self, settings: Settings) -> Fit:
        algorithms: dict[str, Callable[[Settings], Fit]] = {
            "lrssc": self._lrssc,
            "kmeans": self._kmeans,
            "knn-spectral": self._knn_spectral,
        }
        return algorithms[settings.algorithm](settings)

    @cached_property
    def _samples(self) -> Samples:
        return Samples(self._inside, self._dtype)

    def _lrssc(self, settings: Settings) -> Fit:
        if self._solved and self._solved[0] == settings.solve_key:
            _, solution, reused = self._solved
        else:
            gram, self._solved, reused = self._samples.gram, None, 0
            start = time.perf_counter()
            solution = solve(gram, settings.make_penalty(), settings.options(SolverOptions))
            self._solved = settings.solve_key, solution, time.perf_counter() - start
        options = settings.options(ClusterOptions)
        found = cluster(self._samples, solution.C, self._k, options, self._seed)
        return Fit(
            found.labels,
            found.rule.nearest(self._outside)[0],
            len(solution.residuals),
            solution.converged,
            reused,
            solution.residuals,
            found.affinity,
        )

    def _kmeans(self, settings: Settings) -> Fit:
        inside, outside = unit_rows(self._inside), unit_rows(self._outside)
        model = KMeans(self._k, n_init=10, random_state=self._seed).fit(inside)
        return Fit(model.labels_, model.predict(outside), model.n_iter_)

    def _knn_spectral(self, settings: Settings) -> Fit:
        """scikit-learn's has no `predict`, so it borrows our out-of-sample rule."""
        inside = unit_rows(self._inside)
        found = SpectralClustering(
            self._k,
            affinity="nearest_neighbors",
            n_neighbors=min(settings.n_neighbors or _SKLEARN_NEIGHBORS, inside.shape[0]),
            random_state=self._seed,
        ).fit_predict(inside)
        labels = np.unique(found, return_inverse=True)[1]
        rule = fit_rule(settings.assignment, inside, labels, settings.subspace_dim)
        return Fit(labels, rule.nearest(self._outside)[0])
