"""The scikit-learn estimator."""

import math
from numbers import Integral, Real
from typing import Any, Self, get_args

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data
from threadpoolctl import threadpool_limits

from dalrssc_cli.memory import require_memory
from dalrssc_cli.method import defaults
from dalrssc_cli.method.admm import SolverOptions, Stopping, solve
from dalrssc_cli.method.arrays import Array, Matrix, first_non_finite, zero_rows
from dalrssc_cli.method.assignment import Assignment, extend_labels
from dalrssc_cli.method.clustering import ClusterOptions, cluster
from dalrssc_cli.method.diagnostics import warn, warn_about_rows
from dalrssc_cli.method.graph import MOST_ESTIMATED_CLUSTERS
from dalrssc_cli.method.kmeans import KMeansInit
from dalrssc_cli.method.penalties import Exponential, Penalty
from dalrssc_cli.method.samples import Samples, bytes_for_fit

_CHOICES = {"stopping": Stopping, "kmeans_init": KMeansInit, "assignment": Assignment}
_COUNTS = ("subspace_dim", "max_iter")
_COUNTS_OR_NONE = ("n_clusters", "n_neighbors", "max_fit_samples")
_POSITIVE = ("mu0", "mu_max", "tol")
# NumPy and SciPy each keep a pool of BLAS threads, and on small fits the two slow each other down.
_MOST_SAMPLES_ON_ONE_THREAD = 1000


class LRSSC(ClusterMixin, BaseEstimator):
    """Low-rank sparse subspace clustering, for samples near a union of linear subspaces.

    It scales samples to unit length, expresses each by the others (problem (4), solved by (7) to
    (13)), and cuts the graph of the largest coefficients (14). float32 input is solved in single
    precision, and everything else in double.

    Args:
        n_clusters: k. None estimates it from the Laplacian's eigengap, between 2 and 50.
        penalty: Applied to C's entries and singular values. None means `Exponential()`.
        low_rank_weight: λ, from 0 to 1. The sparse term has τ = 1 − λ.
        mu0: The first μ. The thresholds are λ/μ and τ/μ, so a larger μ⁰ removes less.
        subspace_dim: d, the dimension of each cluster's subspace.
        n_neighbors: The entries of each column that (14) keeps. None means d.
        assignment: How new samples get a cluster: "subspace" (the nearest) or "regression".
        rho: The factor by which μ grows in (12), up to `mu_max`.
        tol: ε of (13).
        max_iter: The iteration cap. Reaching it raises a ConvergenceWarning.
        normalize_j: Whether J's columns are scaled to unit length, as for Table I.
        stopping: "residual" is (13); "two-part" also waits for J to settle.
        kmeans_init: "greedy" or "plain" k-means++ seeding.
        max_fit_samples: With more samples, fit on a random subset of this size and assign the
            rest. None fits on all, in O(N²) memory and O(N³) time.
        random_state: Seeds k-means and the subset.

    Attributes:
        labels_: (N,), from 0 to k − 1.
        n_clusters_: The number of clusters found.
        fit_indices_: (n,), the rows that were fitted on, ascending; n = min(N, max_fit_samples).
        representation_: n × n, C before (14). Column j expresses sample `fit_indices_[j]`.
        affinity_matrix_: n × n, the graph that was cut.
        n_iter_: The number of ADMM iterations.
    """

    def __init__(
        self,
        n_clusters: int | None = 8,
        *,
        penalty: Penalty | None = None,
        low_rank_weight: float = defaults.LOW_RANK_WEIGHT,
        mu0: float = defaults.MU0,
        subspace_dim: int = defaults.SUBSPACE_DIM,
        n_neighbors: int | None = None,
        assignment: Assignment = "subspace",
        rho: float = 3,
        mu_max: float = 1e6,
        tol: float = 1e-4,
        max_iter: int = defaults.MAX_ITER,
        normalize_j: bool = True,
        stopping: Stopping = "two-part",
        kmeans_init: KMeansInit = "greedy",
        max_fit_samples: int | None = defaults.MAX_FIT_SAMPLES,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.penalty = penalty
        self.low_rank_weight = low_rank_weight
        self.mu0 = mu0
        self.subspace_dim = subspace_dim
        self.n_neighbors = n_neighbors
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
        self._check_parameters()
        X = self._checked(X, reset=True)
        dtype = np.float32 if X.dtype == np.float32 else np.float64
        generator = check_random_state(self.random_state)
        seed = int(generator.randint(2**31 - 1))
        rows = self._rows_to_fit(X, dtype, generator)

        penalty = Exponential() if self.penalty is None else self.penalty
        with threadpool_limits(1 if len(rows) <= _MOST_SAMPLES_ON_ONE_THREAD else None):
            samples = Samples(X[rows], dtype)
            solution = solve(samples.gram, penalty, self._options(SolverOptions))
            options = self._options(ClusterOptions)
            found = cluster(samples, solution.C, self.n_clusters, options, seed)
        if not solution.converged:
            warn(
                f"ADMM stopped at max_iter={self.max_iter} with max|J − C| = "
                f"{solution.residuals[-1, 0]:.1e}, before it converged. Raise max_iter.",
                ConvergenceWarning,
            )
        zero = zero_rows(X)
        warn_about_rows(zero, "are all zero")
        warn_about_rows(np.setdiff1d(rows[found.unlinked], zero), "are linked to no other")

        self._rule = found.rule
        self.labels_ = extend_labels(found.rule, X, rows, found.labels)
        self.n_clusters_ = int(found.labels.max()) + 1
        self.fit_indices_ = rows
        self.representation_ = samples.with_copies(solution.C)
        self.affinity_matrix_ = found.affinity
        self.n_iter_ = len(solution.residuals)
        return self

    def predict(self, X: Matrix) -> Array:
        """The cluster (M,) of each new sample in X (M × D)."""
        check_is_fitted(self)
        return self._rule.nearest(self._checked(X, reset=False))[0]

    def score(self, X: Matrix, y: object = None) -> float:
        """Minus the mean squared distance of the unit-length samples to their clusters.

        It needs no labels, but always favours more clusters and a larger `subspace_dim`.
        """
        check_is_fitted(self)
        return -float(self._rule.nearest(self._checked(X, reset=False))[1].mean())

    def _options(self, kind: Any) -> Any:
        return kind(**{name: getattr(self, name) for name in kind.__dataclass_fields__})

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

    def _rows_to_fit(self, X: Matrix, dtype: Any, generator: np.random.RandomState) -> Array:
        total = X.shape[0]
        size = min(total, self.max_fit_samples or total)
        if self.n_clusters and self.n_clusters > size:
            limit = f"n_samples={total}" if size == total else f"max_fit_samples={size}"
            raise ValueError(
                f"n_clusters={self.n_clusters} exceeds {limit}. Ask for fewer clusters."
            )
        k = self.n_clusters or MOST_ESTIMATED_CLUSTERS
        subspaces = 8 * X.shape[1] * min(k * (self.subspace_dim + 1), size)
        require_memory(
            bytes_for_fit(X, size, dtype) + subspaces,
            f"A fit on {size:,} samples of {X.shape[1]:,} features",
            "Lower max_fit_samples, or use fewer features.",
        )
        if size == total:
            return np.arange(total)
        warn(
            f"Fitting on a seeded sample of {size:,} of the {total:,} samples, and assigning the "
            "rest to the clusters found. max_fit_samples sets that size."
        )
        return np.sort(generator.choice(total, size, replace=False))

    def _check_parameters(self) -> None:
        def require(name: str, valid: bool, expected: str) -> None:
            if not valid:
                raise ValueError(f"{name} must be {expected}, not {getattr(self, name)!r}.")

        def number(name: str, kind: Any = Real) -> float:
            value = getattr(self, name)
            return value if isinstance(value, kind) and value < math.inf else math.nan

        for name in _COUNTS:
            require(name, number(name, Integral) >= 1, "a whole number ≥ 1")
        for name in _COUNTS_OR_NONE:
            valid = getattr(self, name) is None or number(name, Integral) >= 1
            require(name, valid, "a whole number ≥ 1 or None")
        for name in _POSITIVE:
            require(name, number(name) > 0, "a finite number > 0")
        for name, choices in _CHOICES.items():
            require(name, getattr(self, name) in get_args(choices), f"one of {get_args(choices)}")
        require("rho", number("rho") >= 1, "a finite number ≥ 1")
        require("low_rank_weight", 0 <= number("low_rank_weight") <= 1, "between 0 and 1")
        require("normalize_j", self.normalize_j in (True, False), "True or False")
        is_penalty = self.penalty is None or isinstance(self.penalty, Penalty)
        require("penalty", is_penalty, "None, or a penalty such as Exponential() or Lp(1)")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
