"""From the members' labels to one clustering, and to how far the members agree on each sample."""

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import randomized_svd

from dalrssc_cli.core.graphs.cut import UNPLACED
from dalrssc_cli.core.graphs.kmeans import kmeans
from dalrssc_cli.core.numerics.arrays import Array, Matrix, unit_rows
from dalrssc_cli.methods.auto.members import MemberLabels
from dalrssc_cli.methods.auto.recipe import FINE_WEIGHT, Graph

_CLEAN_CUT = 0.002  # cuts below this count as equally good


def member_weights(graphs: list[Graph], members: list[MemberLabels]) -> Array:
    """A cleaner cut counts more. Cuts compare only between graphs of one kind and size."""
    cuts = np.array([member.cut for member in members]) + _CLEAN_CUT
    return np.array([cuts[[g == graph for g in graphs]].min() for graph in graphs]) / cuts


def consensus(members: list[MemberLabels], weights: Array, k: int, seed: int) -> Array:
    """k-means on the leading singular vectors of all one-hot labels, set side by side."""
    columns = [
        _one_hot(labels) * np.sqrt(share * weight)
        for member, weight in zip(members, weights, strict=True)
        for labels, share in ((member.coarse, 1), (member.fine, FINE_WEIGHT))
    ]
    votes = sparse.hstack(columns, "csr")
    vectors, values, _ = randomized_svd(votes, k, n_oversamples=k + 10, random_state=seed)
    labels, voted = np.full(len(vectors), UNPLACED), np.diff(votes.indptr) > 0
    labels[voted] = kmeans(unit_rows(vectors[voted] * values), k, "greedy", seed)
    return labels


def agreement(members: list[MemberLabels], weights: Array, labels: Array) -> Array:
    """(N,), from 0 to 1: the mean Jaccard overlap of a sample's cluster with a member's for it."""
    clusters, total = _one_hot(labels), np.zeros(len(labels))
    for member, weight in zip(members, weights, strict=True):
        shared = (_one_hot(member.coarse).T @ clusters).toarray()
        either = shared.sum(axis=1, keepdims=True) + clusters.sum(axis=0) - shared
        overlap = shared / np.maximum(either, 1)
        placed = member.coarse != UNPLACED
        total[placed] += weight * overlap[member.coarse[placed], labels[placed]]
    return np.minimum(total / weights.sum(), 1)


def _one_hot(labels: Array) -> Matrix:
    rows = np.flatnonzero(labels != UNPLACED)
    entries = np.ones(len(rows)), (rows.astype(np.int32), labels[rows].astype(np.int32))
    return sparse.csr_array(entries, (len(labels), labels.max() + 1))
