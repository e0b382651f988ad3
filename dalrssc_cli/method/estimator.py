"""The scikit-learn estimator."""

from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from dalrssc_cli.method.clustering import Fit
from dalrssc_cli.method.numerics.arrays import Array, Matrix, first_non_finite
from dalrssc_cli.method.penalties import Exponential, Penalty
from dalrssc_cli.method.samples import Samples
from dalrssc_cli.method.setting import Setting, Stage
from dalrssc_cli.method.settings import (
    DEFAULTS,
    MAX_FIT_SAMPLES,
    TABLE,
    USUAL_CLUSTERS,
    Settings,
    keys_of,
)
from dalrssc_cli.method.whole import fit_whole

KEYS = keys_of(Stage.SOLVE, Stage.CLUSTER)
_COUNT = Setting(int, None, Stage.CLUSTER, "", least=1)


class Clusterer(ClusterMixin, BaseEstimator):
    """What our estimators share: the checks of X, the one fit path, and `predict`."""

    random_state: Any

    def _fit(
        self, X: Matrix, k: int | range, settings: Settings, most: int | None = None
    ) -> tuple[Fit, Array, Samples]:
        X = self._checked(X, reset=True)
        dtype = np.float32 if X.dtype == np.float32 else np.float64
        found, rows, samples = fit_whole(X, k, settings, dtype, most, self.random_state)
        self._rule, self.labels_ = found.rule, found.labels
        self.n_clusters_ = int(found.labels.max()) + 1
        return found, rows, samples

    def _count(self, name: str) -> int | None:
        value = getattr(self, name)
        return None if value is None else _COUNT.check(name, value)

    def predict(self, X: Matrix) -> Array:
        """The cluster (M,) of each new sample in X (M × D)."""
        check_is_fitted(self)
        return self._rule.predict(self._checked(X, reset=False))

    def _checked(self, X: Matrix, reset: bool) -> Matrix:
        X = validate_data(self, X, accept_sparse="csr", ensure_all_finite=False, reset=reset)
        X = sparse.csr_array(X) if sparse.issparse(X) else X
        if X.dtype == object:
            X = X.astype(np.float64)
        if place := first_non_finite(X):
            raise ValueError(
                f"X holds NaN or infinity, first in row {place[0]}, column {place[1]} (counting "
                "from 0). Fill in or drop such values."
            )
        return X

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class LRSSC(Clusterer):
    """Low-rank sparse subspace clustering, for samples near a union of linear subspaces.

    It scales samples to unit length, expresses each by the others (problem (4), solved by (7) to
    (13)), and cuts the graph of the largest coefficients (14). float32 input is solved in single
    precision, and everything else in double.

    Args:
        n_clusters: k. None estimates it from the Laplacian's eigengap.
        penalty: Applied to C's entries and singular values. None means `Exponential()`.
        {settings}
        max_fit_samples: With more samples, fit on a random subset of this size and assign the
            rest. None fits on all, in O(N²) memory and O(N³) time. The local solver fits all.
        random_state: Seeds k-means and the subset.

    Attributes:
        labels_: (N,), from 0 to k − 1.
        n_clusters_: The number of clusters found.
        fit_indices_: (n,), the rows that were fitted on, ascending; n = min(N, max_fit_samples).
        representation_: n × n, C before (14). Column j expresses sample `fit_indices_[j]`.
        affinity_matrix_: n × n, the graph that was cut. With the local solver, n = N and both
            matrices are SciPy sparse arrays.
        n_iter_: The number of ADMM iterations.
    """

    def __init__(
        self,
        n_clusters: int | None = 8,
        *,
        penalty: Penalty | None = None,
        solver: str = DEFAULTS.solver,
        n_candidates: int = DEFAULTS.n_candidates,
        low_rank_weight: float = DEFAULTS.low_rank_weight,
        mu0: float = DEFAULTS.mu0,
        subspace_dim: int = DEFAULTS.subspace_dim,
        n_neighbors: int | None = None,
        extra_eigenvectors: int = DEFAULTS.extra_eigenvectors,
        assignment: str = DEFAULTS.assignment,
        rho: float = DEFAULTS.rho,
        mu_max: float = DEFAULTS.mu_max,
        tol: float = DEFAULTS.tol,
        max_iter: int = DEFAULTS.max_iter,
        normalize_j: bool = DEFAULTS.normalize_j,
        stopping: str = DEFAULTS.stopping,
        kmeans_init: str = DEFAULTS.kmeans_init,
        max_fit_samples: int | None = MAX_FIT_SAMPLES.default,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.penalty = penalty
        self.solver = solver
        self.n_candidates = n_candidates
        self.low_rank_weight = low_rank_weight
        self.mu0 = mu0
        self.subspace_dim = subspace_dim
        self.n_neighbors = n_neighbors
        self.extra_eigenvectors = extra_eigenvectors
        self.assignment = assignment
        self.rho = rho
        self.mu_max = mu_max
        self.tol = tol
        self.max_iter = max_iter
        self.normalize_j = normalize_j
        self.stopping = stopping
        self.kmeans_init = kmeans_init
        self.max_fit_samples = max_fit_samples
        self.random_state = random_state

    def set_params(self, **params: Any) -> Self:
        """As in scikit-learn. `penalty__delta` and the like also reach the default penalty."""
        nested = any(name.startswith("penalty__") for name in params)
        if nested and params.get("penalty", self.penalty) is None:
            params["penalty"] = Exponential()
        return super().set_params(**params)

    def fit(self, X: Matrix, y: object = None) -> Self:
        """Cluster the rows of X (N × D; an array, a DataFrame or a sparse matrix)."""
        k, most = self._count("n_clusters") or USUAL_CLUSTERS, self._count("max_fit_samples")
        found, self.fit_indices_, samples = self._fit(X, k, self._settings(), most)
        assert found.solution
        self.representation_ = samples.with_copies(found.solution.C)
        self.affinity_matrix_ = found.affinity
        self.n_iter_ = found.iterations
        return self

    def score(self, X: Matrix, y: object = None) -> float:
        """Minus the mean squared distance of the unit-length samples to their clusters.

        It needs no labels, but always favours more clusters and a larger `subspace_dim`.
        """
        check_is_fitted(self)
        return -float(self._rule.nearest(self._checked(X, reset=False))[1].mean())

    def _settings(self) -> Settings:
        given = self.get_params(deep=False)
        penalty: Any = Exponential() if self.penalty is None else self.penalty
        if not isinstance(penalty, Penalty):
            raise ValueError(f"penalty must be None, or one such as Lp(1), not {penalty!r}.")
        if self.n_neighbors is None:
            given["n_neighbors"] = 0
        checked = {key: TABLE[key].check(key, given[key]) for key in KEYS}
        return Settings(**checked | {"penalty": penalty})


LRSSC.__doc__ = (LRSSC.__doc__ or "").format(
    settings="\n        ".join(f"{key}: {TABLE[key].help}" for key in KEYS)
)
