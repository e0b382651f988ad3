"""From the members' labels to one clustering, and to how far the members agree on each sample."""

import numpy as np
from scipy import sparse
from scipy.stats import entropy
from sklearn.utils.extmath import randomized_svd

from dalrssc_cli.core.graphs.cut import UNPLACED, one_hot
from dalrssc_cli.core.graphs.kmeans import kmeans
from dalrssc_cli.core.numerics.arrays import Array, Matrix, unit_rows
from dalrssc_cli.methods.auto import recipe
from dalrssc_cli.methods.auto.members import MemberLabels
from dalrssc_cli.methods.auto.recipe import Graph

_CLEAN_CUT = 0.002  # cuts below this count as equally good


def member_weights(graphs: list[Graph], members: list[MemberLabels]) -> Array:
    """A cleaner cut counts more. Cuts compare only between graphs of one kind and size."""
    cuts = np.array([member.cut for member in members]) + _CLEAN_CUT
    best = np.array([cuts[[g == graph for g in graphs]].min() for graph in graphs])
    return (best / cuts) ** recipe.CUT_POWER


def consensus(members: list[MemberLabels], weights: Array, k: int, seed: int) -> Array:
    """The better of two clusterings of all one-hot labels, set side by side.

    k-means on their leading singular vectors favours equal sizes. Average linkage does not, but
    often isolates a few stray samples, so it has to be clearly better.
    """
    total = weights.sum() * (1 + recipe.FINE_WEIGHT)
    columns = [
        one_hot(labels) * np.sqrt(share * weight / total)
        for member, weight in zip(members, weights, strict=True)
        for labels, share in ((member.coarse, 1), (member.fine, recipe.FINE_WEIGHT))
    ]
    votes = sparse.hstack(columns, "csr")
    labels, voted = np.full(votes.shape[0], UNPLACED), np.diff(votes.indptr) > 0
    votes = votes[voted]
    labels[voted] = even = _by_kmeans(votes, k, seed)
    if (n_pieces := min(2 * k + 4, votes.shape[0] // 3)) > k:
        pieces = _by_kmeans(votes, n_pieces, seed)
        uneven = _average_linkage(*_overlaps(votes, pieces), k)[pieces]
        if uneven.max() >= even.max() > 0 and _is_clearly_better(votes, uneven, even):
            labels[voted] = uneven
    return labels


def _by_kmeans(votes: Matrix, k: int, seed: int) -> Array:
    vectors, values, _ = randomized_svd(votes, k, n_oversamples=k + 10, random_state=seed)
    labels = kmeans(unit_rows(vectors * values), k, "greedy", seed)
    return np.unique(labels, return_inverse=True)[1]


def _overlaps(votes: Matrix, labels: Array) -> tuple[Array, Array]:
    """For two clusters, the sum over their pairs of samples of the share of votes that join them.

    The second array has the clusters' sizes.
    """
    sums = (votes.T @ one_hot(labels)).toarray()
    return sums.T @ sums, np.bincount(labels).astype(float)


def _average_linkage(overlaps: Array, sizes: Array, k: int) -> Array:
    """A cluster for each piece. SciPy's linkage cannot start from pieces of unequal size."""
    cluster = np.arange(len(sizes))
    while len(left := np.unique(cluster)) > k:
        links = np.triu(overlaps[np.ix_(left, left)] / np.outer(sizes[left], sizes[left]) + 1, 1)
        kept, joined = left[[*np.unravel_index(links.argmax(), links.shape)]]
        overlaps[kept] += overlaps[joined]
        overlaps[:, kept] += overlaps[:, joined]
        sizes[kept] += sizes[joined]
        cluster[cluster == joined] = kept
    return np.unique(cluster, return_inverse=True)[1]


def _is_clearly_better(votes: Matrix, uneven: Array, even: Array) -> bool:
    """Whether it mends a split of one cluster, which is worth more than the cohesion it loses."""

    def cost(labels: Array) -> float:
        overlaps, sizes = _overlaps(votes, labels)
        within = np.diag(overlaps)
        strongest_link = np.triu(overlaps / np.sqrt(np.outer(within, within)), 1).max()
        disagreement = 1 - (within / sizes).sum() / sizes.sum()
        return strongest_link * disagreement**2

    spreads = entropy(np.bincount(even)), entropy(np.bincount(uneven))
    return spreads[0] > recipe.MIN_UNEVENNESS * spreads[1] and cost(uneven) < cost(even)


def agreement(members: list[MemberLabels], weights: Array, labels: Array) -> Array:
    """(N,), from 0 to 1: the mean Jaccard overlap of a sample's cluster with a member's for it."""
    clusters, total = one_hot(labels), np.zeros(len(labels))
    for member, weight in zip(members, weights, strict=True):
        shared = (one_hot(member.coarse).T @ clusters).toarray()
        either = shared.sum(axis=1, keepdims=True) + clusters.sum(axis=0) - shared
        overlap = shared / np.maximum(either, 1)
        placed = member.coarse != UNPLACED
        total[placed] += weight * overlap[member.coarse[placed], labels[placed]]
    return np.minimum(total / weights.sum(), 1)
