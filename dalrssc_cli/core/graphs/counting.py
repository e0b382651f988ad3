"""The number of clusters, from several graphs of the same samples.

Clean subspaces show as a jump in the Laplacian's eigenvalues. Real data has no such jump, so each
graph is split into communities, and k is the number of groups on which those splits agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dalrssc_cli.core.cluster_range import ClusterRange
from dalrssc_cli.core.graphs.affinity import affinity, linked_nodes
from dalrssc_cli.core.graphs.cut import UNPLACED, one_hot
from dalrssc_cli.core.graphs.spectrum import TIE, laplacian_spectrum
from dalrssc_cli.core.numerics.arrays import Array, Matrix
from dalrssc_cli.core.numerics.neighbors import as_columns
from dalrssc_cli.core.numerics.parallel import map_blocks
from dalrssc_cli.core.numerics.ridge import ridge_coefficients
from dalrssc_cli.core.samples import Samples

_JUMP_FACTOR, _JUMP_SIZE = 5, 0.01  # an eigenvalue jumps if it exceeds the last by these
_EDGES = 5, 10, 20  # a column, in the graphs that are made from one C
_RUNNERS_UP = 2


@dataclass(frozen=True)
class Estimate:
    k: int
    runners_up: tuple[int, ...] = ()


def estimate_from_solution(
    samples: Samples, C: Matrix, bounds: ClusterRange, seed: int
) -> Estimate:
    """From one representation over the distinct samples, and their plain cosines."""
    cosines = samples.with_isolated(as_columns(*samples.neighbors(10)))
    own = [affinity(C, count) for count in _EDGES]
    more = [affinity(C * (C > 0), count) for count in _EDGES]
    more += [affinity(cosines, count) for count in _EDGES[:2]]
    return estimate(samples, own, [*own, *more], bounds, seed)


def estimate(
    samples: Samples,
    for_jump: Sequence[Matrix],
    for_communities: Sequence[Matrix],
    bounds: ClusterRange,
    seed: int,
) -> Estimate:
    """The graphs in `for_communities` are all over the same nodes."""
    # A sparse graph of a plane is a long ring with no jump, but ridge regression links all of it.
    for_jump = [*for_jump, affinity(ridge_coefficients(samples.solvable, 1), _EDGES[-1])]
    graphs = [sparse.csr_array(A) for A in for_jump if linked_nodes(A).sum() >= 2 * bounds.minimum]
    if not graphs or not any(A.sum() for A in for_communities):
        return Estimate(1 if bounds.is_default else bounds.minimum)
    maximum = bounds.maximum
    if bounds.is_default:  # a jump is clear evidence, and may overrule bounds that nobody set
        maximum = max(2 * maximum, min(_count_components(graphs[0]) + 10, 10 * maximum))
    maximum = min(maximum, min(linked_nodes(A).sum() for A in graphs) // 2)
    counts = np.arange(bounds.minimum, maximum + 1)

    spectra = np.array(
        map_blocks(lambda A: laplacian_spectrum(A, maximum + 1, 1e-3).values[: maximum + 1], graphs)
    )
    if spectra[:, -1].max() < TIE:  # every graph has more components than that
        return Estimate(int(maximum))
    jumps = (spectra[:, counts] - _JUMP_FACTOR * spectra[:, counts - 1] - _JUMP_SIZE).max(axis=0)
    strengths = _agreement(for_communities, maximum + 1, seed)
    gaps = strengths[counts - 1] - strengths[counts]
    merits = np.where(jumps > 0, 1 + jumps, np.where(counts <= bounds.maximum, gaps, -1))
    best, *others = counts[np.argsort(-merits, kind="stable")[: 1 + _RUNNERS_UP]].tolist()
    return Estimate(best, tuple(others))


def _count_components(A: Matrix) -> int:
    linked = linked_nodes(A)
    return connected_components(A[linked][:, linked], directed=False)[0]


def _agreement(graphs: Sequence[Matrix], count: int, seed: int) -> Array:
    """The leading eigenvalues of the communities' normalised co-association, from 1 down.

    A group that every graph keeps apart adds an eigenvalue of 1.
    """
    labels = [_communities(A, (seed + i) % 2**31) for i, A in enumerate(graphs) if A.sum() > 0]
    votes = sparse.hstack([*map(one_hot, labels)], "csr")
    votes = sparse.diags_array(np.maximum(votes @ votes.sum(axis=0), 1) ** -0.5) @ votes
    gram = votes.T @ votes if votes.shape[1] < votes.shape[0] else votes @ votes.T
    values = np.maximum(np.linalg.eigvalsh(gram.toarray())[::-1], 0)
    return np.r_[values, np.zeros(count)][:count]


def _communities(A: Matrix, seed: int) -> Array:
    """By Leiden's method (Traag, Waltman and van Eck, 2019), which needs no k."""
    from sknetwork.clustering import Leiden

    linked, labels = linked_nodes(A), np.full(A.shape[0], UNPLACED)
    edges = sparse.csr_matrix(A)[linked][:, linked]
    edges.indices, edges.indptr = sparse.safely_cast_index_arrays(edges)
    extras = {"return_probs": False, "return_aggregate": False}
    leiden = Leiden(modularity="newman", shuffle_nodes=True, random_state=seed, **extras)
    labels[linked] = leiden.fit_predict(edges)
    return labels
