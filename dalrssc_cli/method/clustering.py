"""Everything after the solver: representation → graph → labels → out-of-sample rule."""

from dataclasses import dataclass

import numpy as np

from dalrssc_cli.method import graph
from dalrssc_cli.method.arrays import Array
from dalrssc_cli.method.assignment import Assignment, Rule, fit_rule
from dalrssc_cli.method.diagnostics import EmptyGraphWarning, warn
from dalrssc_cli.method.kmeans import KMeansInit
from dalrssc_cli.method.samples import Samples


@dataclass(frozen=True)
class ClusterOptions:
    subspace_dim: int
    n_neighbors: int | None = None  # entries kept by (14); None means subspace_dim, as in the paper
    kmeans_init: KMeansInit = "greedy"
    assignment: Assignment = "subspace"


@dataclass(frozen=True)
class Clustering:
    labels: Array  # (N,), numbered in order of first appearance
    affinity: Array  # N × N
    rule: Rule
    unlinked: Array  # the rows that have no edge


def cluster(
    samples: Samples, C: Array, n_clusters: int | None, options: ClusterOptions, seed: int
) -> Clustering:
    """Cluster by C, as the solver returned it. None estimates `n_clusters`."""
    A = graph.affinity(samples.with_alone(C), options.n_neighbors or options.subspace_dim)
    unlinked = A.sum(axis=0) == 0
    k = n_clusters or graph.estimate_n_clusters(A)

    if n_clusters == 1 or k >= len(A):  # no graph is needed
        labels, unlinked = np.arange(len(A)) % k, samples.alone
    elif unlinked.all():
        _warn_of_empty_graph(samples)
        labels, unlinked = np.zeros(len(A), np.intp), np.zeros(len(A), bool)
    else:
        portable = C.dtype == np.float64  # only double promises the same labels on every CPU
        labels = graph.spectral_labels(A, k, options.kmeans_init, seed, break_ties=portable)
    labels = _renumber(labels)
    if labels.max() + 1 < k and A.any() | (k >= len(A)):
        warn(
            f"Only {labels.max() + 1} of {k} clusters could be formed: the samples point in "
            f"{len(A)} distinct directions, of which {np.count_nonzero(A.any(axis=0))} are linked."
        )

    distinct = samples.unit[samples.distinct]
    rule = fit_rule(options.assignment, distinct, labels, options.subspace_dim)
    unplaced = np.flatnonzero(labels == graph.UNPLACED)
    if unplaced.size:
        labels[unplaced] = rule.nearest(distinct[unplaced])[0]
    copies = samples.stand_in
    A = A[np.ix_(copies, copies)] if len(copies) > len(A) else A
    return Clustering(labels[copies], A, rule, np.flatnonzero(unlinked[copies]))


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
