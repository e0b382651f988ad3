"""Everything after the graph: labels for all samples, and an assigner for new ones."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dalrssc_cli.core.assignment import Assigner
from dalrssc_cli.core.diagnostics import EmptyGraphWarning, warn
from dalrssc_cli.core.graphs.affinity import linked_nodes
from dalrssc_cli.core.graphs.counting import Estimate
from dalrssc_cli.core.graphs.cut import UNPLACED, Cut, spectral_labels
from dalrssc_cli.core.numerics.arrays import Array, Matrix
from dalrssc_cli.core.numerics.search import Search
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.core.solution import Solution

_MAX_COMPONENTS = 1000


@dataclass(frozen=True)
class Clustering:
    """What any method gives. Only the labels and the assigner are required."""

    labels: Array  # (N,), from 0; no method gives −1, which is kept for outliers
    assigner: Any  # its `predict` labels new samples
    affinity: Matrix = None  # N × N
    unlinked: Array = field(default_factory=lambda: np.empty(0, np.intp))  # rows with no edge
    solution: Solution | None = None
    iterations: int = 0
    confidence: Array | None = None  # (N,), of a vote
    members: int = 0  # that voted
    failed_members: int = 0
    samples: Samples | None = None  # those whose distinct ones the solution is over
    # These are added after the method, by `Prepared.fit`.
    fitted: Array | None = None  # the rows that the graph and the solution cover
    estimate: Estimate | None = None  # if k was not given
    outlier_score: Array | None = None  # (N,), if outliers were set aside


def cluster_graph(
    samples: Samples,
    A: Matrix,
    k: int,
    cut: Cut,
    fit_assigner: Callable[[Matrix, Array, Search], Assigner],
    seed: int,
) -> Clustering:
    """Cut the graph A (n × n) over the distinct samples. Copies follow their originals."""
    size, unlinked = A.shape[0], ~linked_nodes(A)

    if k == 1 or k >= size:  # no graph is needed
        labels, unlinked = np.arange(size) % k, samples.isolated
    elif unlinked.all():
        _warn_of_empty_graph(samples, cut.advice_if_empty)
        labels, unlinked = np.zeros(size, np.intp), np.zeros(size, bool)
    elif (groups := _orthogonal_groups(samples, A, k)) is not None:
        labels = groups
    else:
        labels = spectral_labels(A, k, cut, seed)
    labels = renumber(labels)
    n_linked = linked_nodes(A).sum()
    if labels.max() + 1 < k and (n_linked or k >= size):
        warn(
            f"Only {labels.max() + 1} of {k} clusters could be formed: the samples point in "
            f"{size} distinct directions, of which {n_linked} are linked."
        )

    distinct = samples.rows(samples.distinct)
    assigner = fit_assigner(distinct, labels, samples.search)
    unplaced = np.flatnonzero(labels == UNPLACED)
    if unplaced.size:
        labels[unplaced] = assigner.predict(distinct[unplaced])
    return with_copies(samples, Clustering(labels, assigner, A, np.flatnonzero(unlinked)))


def with_copies(samples: Samples, found: Clustering) -> Clustering:
    """A clustering of the distinct samples, extended to their copies."""
    copies, A = samples.representative, found.affinity
    if len(copies) == len(samples.distinct):
        return found
    if sparse.issparse(A):  # edges between copies could number N²
        A = samples.with_copies(A)
        A = A.maximum(A.T).tocsr()
    else:
        A = A[np.ix_(copies, copies)]
    return replace(
        found,
        labels=found.labels[copies],
        affinity=A,
        unlinked=np.flatnonzero(np.isin(copies, found.unlinked)),
        confidence=None if found.confidence is None else found.confidence[copies],
    )


def renumber(labels: Array) -> Array:
    """From 0, in the order of first appearance."""
    placed = labels != UNPLACED
    _, first, inverse = np.unique(labels[placed], return_index=True, return_inverse=True)
    labels[placed] = np.argsort(np.argsort(first))[inverse]
    return labels


def _orthogonal_groups(samples: Samples, A: Matrix, k: int) -> Array | None:
    """Labels, if the graph has too many components, but they span just k orthogonal subspaces."""
    linked = np.flatnonzero(linked_nodes(A))
    component = connected_components(sparse.csr_array(A), directed=False)[1]
    component = np.unique(component[linked], return_inverse=True)[1]
    if not k < (count := component.max() + 1) <= _MAX_COMPONENTS:
        return None
    weights = np.random.default_rng(0).uniform(-1, 1, len(linked))
    shape = count, samples.unit.shape[0]
    mix = sparse.csr_array((weights, (component, samples.distinct[linked])), shape)
    sums = mix.astype(samples.unit.dtype) @ samples.unit
    count, group = connected_components(abs(sums @ sums.T) > 1e-9, directed=False)
    labels = np.full(A.shape[0], UNPLACED)
    labels[linked] = group[component]
    return labels if count == k else None


def _warn_of_empty_graph(samples: Samples, advice: str) -> None:
    if samples.isolated.all():
        cause = "every sample is zero or orthogonal to all others, so they share no subspace."
    else:
        cause = f"the thresholds removed every entry. {advice}"
    warn(f"The representation is all zero and the labels mean nothing: {cause}", EmptyGraphWarning)
