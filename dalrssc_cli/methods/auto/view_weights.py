"""How much each of several views counts in the vote, and how far it agrees with the result."""

from collections.abc import Sequence

import numpy as np

from dalrssc_cli.core.numerics.arrays import Array, Matrix, unit_rows
from dalrssc_cli.core.numerics.search import Search

MAX_COMPARED, _NEIGHBORS = 1500, 10  # samples, and the most similar others of each
_ROUNDING = 1e-6
_LEAST_SUPPORT = 0.01  # added to all, so that views with nothing in common count equally


def view_weights(scalings: Sequence[Sequence[Array]]) -> Array:
    """(V,), with a sum of 1, from some scalings of the same few samples in all V views.

    A view counts as far as the others support it, in the scaling where they do so most.
    """
    weights = np.max([*map(_support, scalings)], axis=0) + _LEAST_SUPPORT
    return weights / weights.sum()


def _support(views: Sequence[Array]) -> Array:
    """(V,): how similar the pairs that are neighbours in a view are, on average, in the others.

    Similarity is the mean |cosine|. It is scaled to 0 for random pairs, and to 1 for the pairs
    that are neighbours in the judging view itself.
    """
    units, size = [*map(unit_rows, views)], len(views[0])
    neighbors = [Search("exact").others(unit, min(_NEIGHBORS, size - 1))[0] for unit in units]
    support = np.zeros((len(views),) * 2)
    for judge, unit in enumerate(units):
        cosines = np.abs(unit @ unit.T)
        chance = cosines[~np.eye(size, dtype=bool)].mean()
        gains = [np.take_along_axis(cosines, each, axis=1).mean() - chance for each in neighbors]
        support[judge] = np.clip(np.divide(gains, max(gains[judge], _ROUNDING)), 0, 1)
    np.fill_diagonal(support, 0)
    return support.sum(axis=0) / (len(views) - 1)


def agreement_of_graph(A: Matrix, labels: Array) -> float:
    """The share of its edges' weight that lies within clusters: 0 by chance, and 1 for all."""
    edges = A.tocoo()
    shares = edges.data / (edges.data.sum() or 1)
    within = shares[labels[edges.row] == labels[edges.col]].sum()
    chance = np.square(np.bincount(labels[edges.row], shares)).sum()
    return float(max(within - chance, 0) / max(1 - chance, 1e-9))
