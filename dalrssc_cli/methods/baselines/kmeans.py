"""scikit-learn's k-means, on the same unit-length samples as every other method."""

from dataclasses import dataclass

from sklearn.cluster import KMeans
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from dalrssc_cli.core.clustering import Clustering
from dalrssc_cli.core.numerics.arrays import unit_rows
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.methods.method import Method


@dataclass(frozen=True, kw_only=True)
class KMeansMethod(Method):
    """k-means with ten restarts."""

    name = "kmeans"
    source = "Lloyd, IEEE Trans. Information Theory 28(2), 1982"
    is_tunable = False

    @property
    def fits_every_sample(self) -> bool:
        return True

    def bytes_per_sample(self, n_samples: int, n_features: int, itemsize: int) -> int:
        return 1000

    def fit(self, samples: Samples, k: int, seed: int) -> Clustering:
        model = KMeans(k, n_init=10, random_state=seed).fit(samples.unit)
        assigner = make_pipeline(FunctionTransformer(unit_rows), model)
        return Clustering(model.labels_, assigner, iterations=model.n_iter_)
