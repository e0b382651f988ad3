"""Everything after the solver: representation → graph → labels → out-of-sample rule."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from dalrssc_cli.method.assignment import fit_rule
from dalrssc_cli.method.diagnostics import EmptyGraphWarning, warn
from dalrssc_cli.method.graphs.affinity import affinity, linked_nodes
from dalrssc_cli.method.graphs.cut import UNPLACED, estimate_n_clusters, spectral_labels
from dalrssc_cli.method.numerics.arrays import Array, Matrix
from dalrssc_cli.method.samples import Samples
from dalrssc_cli.method.settings import Settings
from dalrssc_cli.method.solvers.admm import Solution


@dataclass(frozen=True)
class Fit:
    """What any algorithm gives. A baseline has neither a graph nor a solution."""

    labels: Array  # (N,), from 0
    rule: Any  # its `predict` labels new samples
    affinity: Matrix = None  # N × N
    unlinked: Array = field(default_factory=lambda: np.empty(0, np.intp))  # rows with no edge
    solution: Solution | None = None
    iterations: int = 0
    confidence: Array | None = None  # (N,), of a vote
    members: int = 0  # that voted


def cluster(
    samples: Samples, C: Matrix, n_clusters: int | range, settings: Settings, seed: int
) -> Fit:
    """Cluster by C, over the distinct samples. A range of `n_clusters` asks for an estimate."""
    A = affinity(C, settings.n_neighbors or settings.subspace_dim)
    size, unlinked = A.shape[0], ~linked_nodes(A)
    k = estimate_n_clusters(A, n_clusters) if isinstance(n_clusters, range) else n_clusters

    if n_clusters == 1 or k >= size:  # no graph is needed
        labels, unlinked = np.arange(size) % k, samples.alone
    elif unlinked.all():
        _warn_of_empty_graph(samples)
        labels, unlinked = np.zeros(size, np.intp), np.zeros(size, bool)
    else:
        labels = spectral_labels(A, k, settings.kmeans_init, seed, settings.extra_eigenvectors)
    labels = renumber(labels)
    n_linked = linked_nodes(A).sum()
    if labels.max() + 1 < k and (n_linked or k >= size):
        warn(
            f"Only {labels.max() + 1} of {k} clusters could be formed: the samples point in "
            f"{size} distinct directions, of which {n_linked} are linked."
        )

    distinct = samples.rows(samples.distinct)
    rule = fit_rule(distinct, labels, settings)
    unplaced = np.flatnonzero(labels == UNPLACED)
    if unplaced.size:
        labels[unplaced] = rule.predict(distinct[unplaced])
    copies = samples.stand_in
    if len(copies) > size and sparse.issparse(A):  # edges between copies could number N²
        A = samples.with_copies(A)
        A = A.maximum(A.T).tocsr()
    elif len(copies) > size:
        A = A[np.ix_(copies, copies)]
    return Fit(labels[copies], rule, A, np.flatnonzero(unlinked[copies]))


def renumber(labels: Array) -> Array:
    """From 0, in the order of first appearance."""
    placed = labels != UNPLACED
    _, first, inverse = np.unique(labels[placed], return_index=True, return_inverse=True)
    labels[placed] = np.argsort(np.argsort(first))[inverse]
    return labels


def _warn_of_empty_graph(samples: Samples) -> None:
    if samples.alone.all():
        cause = "every sample is zero or orthogonal to all others, so they share no subspace."
    else:
        cause = "the thresholds removed every entry. Keep normalize_j on, and raise mu0."
    warn(f"The representation is all zero and the labels mean nothing: {cause}", EmptyGraphWarning)
