"""From the members' ballots to labels, and to how far the members agree on each sample."""

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import randomized_svd

from dalrssc_cli.method.auto.members import Ballots
from dalrssc_cli.method.auto.recipe import FINE_WEIGHT, Graph
from dalrssc_cli.method.graphs.cut import UNPLACED
from dalrssc_cli.method.graphs.kmeans import kmeans
from dalrssc_cli.method.numerics.arrays import Array, Matrix, unit_rows

_CLEAN_CUT = 0.002  # cuts below this count as equally good


def weigh(graphs: list[Graph], every: list[Ballots]) -> Array:
    """A cleaner cut counts more. Cuts compare only between graphs of one kind and size."""
    cuts = np.array([ballots.cut for ballots in every]) + _CLEAN_CUT
    return np.array([cuts[[g == graph for g in graphs]].min() for graph in graphs]) / cuts


def consensus(every: list[Ballots], weights: Array, k: int, seed: int) -> Array:
    """k-means on the leading singular vectors of all one-hot ballots, set side by side."""
    columns = [
        _one_hot(labels) * np.sqrt(share * weight)
        for ballots, weight in zip(every, weights, strict=True)
        for labels, share in ((ballots.coarse, 1), (ballots.fine, FINE_WEIGHT))
    ]
    votes = sparse.hstack(columns, "csr")
    vectors, values, _ = randomized_svd(votes, k, n_oversamples=k + 10, random_state=seed)
    labels, voted = np.full(len(vectors), UNPLACED), np.diff(votes.indptr) > 0
    labels[voted] = kmeans(unit_rows(vectors[voted] * values), k, "greedy", seed)
    return labels


def agreement(every: list[Ballots], weights: Array, labels: Array) -> Array:
    """(N,), from 0 to 1: the mean Jaccard overlap of a sample's cluster with a member's for it."""
    clusters, total = _one_hot(labels), np.zeros(len(labels))
    for ballots, weight in zip(every, weights, strict=True):
        shared = (_one_hot(ballots.coarse).T @ clusters).toarray()
        either = shared.sum(axis=1, keepdims=True) + clusters.sum(axis=0) - shared
        overlap = shared / np.maximum(either, 1)
        total += weight * overlap[ballots.coarse, labels] * (ballots.coarse != UNPLACED)
    return np.minimum(total / weights.sum(), 1)


def _one_hot(labels: Array) -> Matrix:
    rows = np.flatnonzero(labels != UNPLACED)
    entries = np.ones(len(rows)), (rows.astype(np.int32), labels[rows].astype(np.int32))
    return sparse.csr_array(entries, (len(labels), labels.max() + 1))
