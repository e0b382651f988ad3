"""scikit-learn's spectral clustering, on the same unit-length samples as every other method."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from sklearn.cluster import SpectralClustering

from dalrssc_cli.core.clustering import Clustering, with_copies
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.methods.method import AssigningMethod
from dalrssc_cli.methods.parameter import Stage, parameter

_SKLEARN_NEIGHBORS = 10


@dataclass(frozen=True, kw_only=True)
class KnnSpectralMethod(AssigningMethod):
    """Spectral clustering of the graph of nearest neighbours."""

    name = "knn-spectral"
    source = "von Luxburg, Statistics and Computing 17(4), 2007"
    is_tunable = False

    n_neighbors: int = parameter(
        0, "A sample's edges; 0 means 10.", Stage.CUT, minimum=0, grid=(3, 4, 6, 10, 15, 25)
    )

    def fit(self, samples: Samples, k: int, seed: int) -> Clustering:
        has_enough = len(samples.distinct) > k  # copies would use up each other's neighbours
        unit = samples.rows(samples.distinct) if has_enough else samples.unit
        count = min(self.n_neighbors or _SKLEARN_NEIGHBORS, unit.shape[0])
        model = SpectralClustering(
            k, affinity="nearest_neighbors", n_neighbors=count, random_state=seed
        )
        labels = np.unique(model.fit_predict(unit), return_inverse=True)[1]
        assigner = self.fit_assigner(unit, labels, samples.search)
        found = Clustering(labels, assigner, sparse.csr_array(model.affinity_matrix_))
        return with_copies(samples, found) if has_enough else found
