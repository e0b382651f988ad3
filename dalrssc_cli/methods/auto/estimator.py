"""The vote as a scikit-learn estimator."""

from typing import Self

import numpy as np
from threadpoolctl import threadpool_limits

from dalrssc_cli.core.cluster_range import cluster_count
from dalrssc_cli.core.numerics.arrays import Matrix
from dalrssc_cli.methods.auto.method import AutoMethod
from dalrssc_cli.methods.estimator import Clusterer


class AutoLRSSC(Clusterer):
    """Subspace clustering with nothing to tune: 56 settings cluster the samples, and vote.

    It fits every sample. Above 1,500 it takes the local solver and 24 settings, and above 20,000
    it takes 16. A list of views is kept apart, and doubles them. All solve in single precision.

    Args:
        n_clusters: k. None estimates it.
        min_clusters, max_clusters: The bounds of that estimate. None means 2 and 50.
        copies: "near" fits only the first of near copies, "exact" of exact ones, and "keep" all.
        allow_uneven: Whether average linkage may overrule k-means, which favours equal sizes.
        search: "exact", "approximate", or "auto", which is exact up to 20,000 samples.
        n_jobs: Threads. None or -1 means as many as BLAS has. The labels do not depend on it.
        random_state: Seeds k-means, and the samples that large fits learn their scalings from.

    Attributes:
        labels_: (N,), from 0 to k − 1.
        confidence_: (N,), from 0 to 1: how far the members agree on each sample's cluster.
        n_clusters_: The number of clusters found.
        n_members_, n_failed_: How many members voted, and how many failed and were left out.
        notes_: Sentences on the rules that changed the samples or the answer.

    References:
        A. Strehl and J. Ghosh, "Cluster Ensembles", JMLR 3, 2002, for the idea of a consensus.
        The members and their weights are ours.

    Examples:
        >>> from dalrssc_cli import AutoLRSSC
        >>> from sklearn.datasets import load_digits
        >>> X, y = load_digits(n_class=2, return_X_y=True)
        >>> AutoLRSSC(n_clusters=2).fit(X[:60]).labels_.tolist() == y[:60].tolist()
        True
    """

    def __init__(
        self,
        n_clusters: int | None = 8,
        *,
        min_clusters: int | None = None,
        max_clusters: int | None = None,
        copies: str = "near",
        allow_uneven: bool = True,
        search: str = "auto",
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.min_clusters = min_clusters
        self.max_clusters = max_clusters
        self.copies = copies
        self.allow_uneven = allow_uneven
        self.search = search
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Matrix, y: object = None) -> Self:
        """Cluster the rows of X (N × D; an array, a DataFrame or a sparse matrix), or of views."""
        k = cluster_count(*map(self._count, ("n_clusters", "min_clusters", "max_clusters")))
        values = {key: p.check(key, getattr(self, key)) for key, p in AutoMethod.declared().items()}
        with threadpool_limits(None if self.n_jobs == -1 else self._count("n_jobs")):
            found = self._fit(X, k, AutoMethod(**values))
        self.confidence_, self.n_members_ = found.confidence, found.members
        self.n_failed_ = found.failed_members
        return self
