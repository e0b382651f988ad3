"""Everything after the solver: representation → graph → labels → out-of-sample rule."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dalrssc_cli.method import graph
from dalrssc_cli.method.admm import Solution
from dalrssc_cli.method.arrays import Array, Matrix
from dalrssc_cli.method.assignment import fit_rule
from dalrssc_cli.method.diagnostics import EmptyGraphWarning, warn
from dalrssc_cli.method.samples import Samples
from dalrssc_cli.method.settings import Settings


@dataclass(frozen=True)
class Fit:
    """What any algorithm gives. A baseline has neither a graph nor a solution."""

    labels: Array  # (N,), from 0
    rule: Any  # its `predict` labels new samples
    affinity: Matrix = None  # N × N
    unlinked: Array = field(default_factory=lambda: np.empty(0, np.intp))  # rows with no edge
    solution: Solution | None = None
    iterations: int = 0


def cluster(
    samples: Samples, C: Array, n_clusters: int | None, settings: Settings, seed: int
) -> Fit:
    """Cluster by C, as the solver returned it. None estimates `n_clusters`."""
    A = graph.affinity(samples.with_alone(C), settings.n_neighbors or settings.subspace_dim)
    unlinked = A.sum(axis=0) == 0
    k = n_clusters or graph.estimate_n_clusters(A)

    if n_clusters == 1 or k >= len(A):  # no graph is needed
        labels, unlinked = np.arange(len(A)) % k, samples.alone
    elif unlinked.all():
        _warn_of_empty_graph(samples)
        labels, unlinked = np.zeros(len(A), np.intp), np.zeros(len(A), bool)
    else:
        labels = graph.spectral_labels(A, k, settings.kmeans_init, seed)
    labels = _renumber(labels)
    if labels.max() + 1 < k and A.any() | (k >= len(A)):
        warn(
            f"Only {labels.max() + 1} of {k} clusters could be formed: the samples point in "
            f"{len(A)} distinct directions, of which {np.count_nonzero(A.any(axis=0))} are linked."
        )

    distinct = samples.unit[samples.distinct]
    rule = fit_rule(distinct, labels, settings)
    unplaced = np.flatnonzero(labels == graph.UNPLACED)
    if unplaced.size:
        labels[unplaced] = rule.predict(distinct[unplaced])
    copies = samples.stand_in
    A = A[np.ix_(copies, copies)] if len(copies) > len(A) else A
    return Fit(labels[copies], rule, A, np.flatnonzero(unlinked[copies]))


def _renumber(labels: Array) -> Array:
    placed = labels != graph.UNPLACED
    _, first, inverse = np.unique(labels[placed], return_index=True, return_inverse=True)
    labels[placed] = np.argsort(np.argsort(first))[inverse]
    return labels


def _warn_of_empty_graph(samples: Samples) -> None:
    if samples.alone.all():
        cause = "every sample is zero or orthogonal to all others, so they share no subspace."
    else:
        cause = "the thresholds removed every entry. Keep normalize_j on, and raise mu0."
    warn(f"The representation is all zero and the labels mean nothing: {cause}", EmptyGraphWarning)
