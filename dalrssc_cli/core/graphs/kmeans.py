"""k-means on the spectral embedding."""

import warnings
from functools import partial

import numpy as np
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from dalrssc_cli.core.numerics.arrays import Array, squared_norms

_MIN_POINTS = 10_000  # fewer are never sampled


def kmeans(points: Array, k: int, init: str, seed: int, restarts: int = 10) -> Array:
    """Labels (n,) of `points` (n × axes), from the best of `restarts` runs.

    Of many points, a sample places the centres.
    """
    max_points = max(1000 * k, _MIN_POINTS)
    seeding = partial(seed_centres, candidates=1 if init == "plain" else 2 + int(np.log(k)))
    model = KMeans(k, init=seeding, n_init=restarts, tol=0, random_state=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the caller reports empty clusters
        if len(points) <= max_points:
            return model.fit_predict(points)
        generator = np.random.RandomState(seed)
        sample = points[generator.choice(len(points), max_points, replace=False)]
        far_apart = seeding(points, k, generator)  # so that no small, distant cluster is missed
        return model.fit(np.vstack([sample, far_apart])).predict(points)


def quick_kmeans(points: Array, k: int, seed: int, restarts: int, max_points: int) -> Array:
    """The same with greedy seeding, compiled and in single precision. Its labels may differ."""
    from dalrssc_cli.core.compiled import lloyd

    generator = np.random.default_rng(seed)
    draws = generator.random((restarts + 1, k, 2 + int(np.log(k))))
    sample = every = np.ascontiguousarray(points.T, np.float32)
    if len(points) > max_points:
        drawn = generator.choice(len(points), max_points, replace=False)
        sample = every.take([*drawn, *lloyd.seed_centres(every, draws[-1])], axis=1)
    starts = [sample.T[lloyd.seed_centres(sample, each)].copy() for each in draws[:-1]]
    inertias = [lloyd.improve(sample, centres) for centres in starts]
    return lloyd.assign(every, starts[np.argmin(inertias)])[0]


def seed_centres(X: Array, k: int, random_state: np.random.RandomState, candidates: int) -> Array:
    """k-means++, keeping the best of `candidates` draws at each step.

    It picks what scikit-learn's picks, whose checks at every step took half of a fit on ORL.
    """
    lengths = squared_norms(X)

    def distances(rows: Array) -> Array:
        return np.maximum(-2 * (X[rows] @ X.T) + lengths[rows, None] + lengths, 0)

    chosen = [int(random_state.uniform() * len(X))]
    nearest = distances(np.array(chosen))[0]
    while len(chosen) < k:
        places = random_state.uniform(size=candidates) * nearest.sum()
        drawn = np.minimum(nearest.cumsum().searchsorted(places), len(X) - 1)
        outcomes = np.minimum(nearest, distances(drawn))
        best = outcomes.sum(axis=1).argmin()
        chosen.append(drawn[best])
        nearest = outcomes[best]
    return X[chosen]
