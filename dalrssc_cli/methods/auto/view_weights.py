"""How much each of several views counts in the vote, and how far it agrees with the result."""

from collections.abc import Sequence

import numpy as np

from dalrssc_cli.core.numerics.arrays import Array, Matrix, unit_rows
from dalrssc_cli.core.numerics.search import Search

MAX_COMPARED, _NEIGHBORS = 1500, 10  # samples, and the most similar others of each
_SHUFFLES, _DEVIATIONS = 20, 4  # chance reaches so many standard deviations of so many shuffles
_ROUNDING = 1e-6
_LEAST_SUPPORT = 0.005  # added to all, so that views with nothing in common count equally


def support_of_views(scalings: Sequence[Sequence[Array]]) -> Array:
    """(V,), from some scalings of the same few samples in all V views. The best scaling counts."""
    return np.max([*map(_support, scalings)], axis=0)


def weights_of_views(support: Array) -> Array:
    """(V,), with a sum of 1. Of two views that disagree, nothing tells which one is wrong."""
    weights = support + _LEAST_SUPPORT if len(support) > 2 else np.ones(len(support))
    return weights / weights.sum()


def _support(views: Sequence[Array]) -> Array:
    """(V,): how similar the pairs that are neighbours in a view are, on average, in the others.

    Similarity is the mean |cosine|. It is scaled to 0 for as much as shuffled samples can reach,
    and to 1 for the pairs that are neighbours in the judging view itself.
    """
    units, size = [*map(unit_rows, views)], len(views[0])
    neighbors = [Search("exact").others(unit, min(_NEIGHBORS, size - 1))[0] for unit in units]
    generator, support = np.random.default_rng(0), np.zeros((len(views),) * 2)
    orders = [np.arange(size), *(generator.permutation(size) for _ in range(_SHUFFLES))]
    for judge, unit in enumerate(units):
        cosines = np.abs(unit @ unit.T)
        means = np.array([[cosines[o[:, None], o[n]].mean() for n in neighbors] for o in orders])
        gains = means[0] - means[1:].mean(axis=0)
        beyond_chance = gains - _DEVIATIONS * means[1:].std(axis=0) - _ROUNDING
        support[judge] = np.clip(beyond_chance / max(gains[judge], _ROUNDING), 0, 1)
    np.fill_diagonal(support, 0)
    return support.sum(axis=0) / (len(views) - 1)


def agreement_of_graph(A: Matrix, labels: Array) -> float:
    """The share of its edges' weight that lies within clusters: 0 by chance, and 1 for all."""
    edges = A.tocoo()
    shares = edges.data / (edges.data.sum() or 1)
    within = shares[labels[edges.row] == labels[edges.col]].sum()
    chance = np.square(np.bincount(labels[edges.row], shares)).sum()
    return float(max(within - chance, 0) / max(1 - chance, 1e-9))
