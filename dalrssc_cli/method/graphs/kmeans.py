"""k-means on the spectral embedding."""

import warnings
from functools import partial

import numpy as np
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from dalrssc_cli.method.numerics.arrays import Array, squared_norms

_LEAST_POINTS = 10_000  # fewer are never sampled


def kmeans(points: Array, k: int, init: str, seed: int, rough: bool = False) -> Array:
    """Labels (n,) of `points` (n × axes), from the best of ten runs, or roughly of two.

    Of very many points, a sample places the centres.
    """
    restarts, most = (2, 300 * k) if rough else (10, max(1000 * k, _LEAST_POINTS))
    seeding = partial(seed_centres, candidates=1 if init == "plain" else 2 + int(np.log(k)))
    model = KMeans(k, init=seeding, n_init=restarts, tol=0, random_state=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the caller reports empty clusters
        if len(points) <= most:
            return model.fit_predict(points)
        generator = np.random.RandomState(seed)
        sample = points[generator.choice(len(points), most, replace=False)]
        outposts = seeding(points, k, generator)  # so that no small, distant cluster is missed
        return model.fit(np.vstack([sample, outposts])).predict(points)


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
