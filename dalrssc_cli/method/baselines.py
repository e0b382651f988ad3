"""scikit-learn's clusterers, on the same unit-length samples."""

import numpy as np
from sklearn.cluster import KMeans, SpectralClustering
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from dalrssc_cli.method.assignment import fit_rule
from dalrssc_cli.method.clustering import Fit
from dalrssc_cli.method.numerics.arrays import unit_rows
from dalrssc_cli.method.samples import Samples
from dalrssc_cli.method.settings import Settings

_SKLEARN_NEIGHBORS = 10


def kmeans(samples: Samples, k: int, settings: Settings, seed: int) -> Fit:
    model = KMeans(k, n_init=10, random_state=seed).fit(samples.unit)
    rule = make_pipeline(FunctionTransformer(unit_rows), model)
    return Fit(model.labels_, rule, iterations=model.n_iter_)


def knn_spectral(samples: Samples, k: int, settings: Settings, seed: int) -> Fit:
    """It has no `predict`, so it borrows our out-of-sample rule."""
    count = min(settings.n_neighbors or _SKLEARN_NEIGHBORS, samples.unit.shape[0])
    model = SpectralClustering(
        k, affinity="nearest_neighbors", n_neighbors=count, random_state=seed
    )
    labels = np.unique(model.fit_predict(samples.unit), return_inverse=True)[1]
    return Fit(labels, fit_rule(samples.unit, labels, settings))
