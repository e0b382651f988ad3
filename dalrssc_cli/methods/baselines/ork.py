"""The ordered residual kernel: tracks that prefer the same random motions move together."""

from dataclasses import dataclass, replace

import numpy as np

from dalrssc_cli.core.assignment import Assigner, Neighbors
from dalrssc_cli.core.cluster_range import ClusterRange
from dalrssc_cli.core.clustering import Clustering, cluster_graph
from dalrssc_cli.core.graphs.counting import Estimate, estimate
from dalrssc_cli.core.graphs.cut import Cut
from dalrssc_cli.core.numerics.arrays import Array, Matrix, diagonal
from dalrssc_cli.core.numerics.parallel import blocks
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.features.preferences import Preferences
from dalrssc_cli.methods.method import Method
from dalrssc_cli.methods.parameter import parameter

_CUT = Cut(degree_scaled=True, advice_if_split="lower power")


@dataclass(frozen=True, kw_only=True)
class ORKMethod(Method):
    """For tracks of image points alone: they link if they prefer the same random motions."""

    name = "ork"
    title = "ORK"
    source = "after Chin, Wang and Suter, NIPS 2009, and Xu, Cheong and Li, CVPR 2018"
    whitens_itself = True
    takes_any_data = False

    n_hypotheses: int = parameter(100, "Random motions for each set of frames.", minimum=10)
    power: float = parameter(5.0, "Of the cosines that are the edges.", grid=(3, 4, 5, 6, 8, 12))

    def fit(self, samples: Samples, k: int, seed: int) -> Clustering:
        preferences, seen, A = self._graph(samples, seed)
        found = cluster_graph(seen, A, k, _CUT, Neighbors, seed)
        return replace(found, assigner=_AssignerOfTracks(preferences, found.assigner))

    def estimate_k(self, samples: Samples, bounds: ClusterRange, seed: int) -> Estimate:
        _, seen, A = self._graph(samples, seed)
        return estimate(seen, [A], [A**share for share in (0.4, 0.6, 0.8, 1, 1.2)], bounds, seed)

    def bytes_per_sample(self, n_samples: int, n_features: int, itemsize: int) -> int:
        return 40 * n_samples + 2000 * self.n_hypotheses

    def _graph(self, samples: Samples, seed: int) -> tuple[Preferences, Samples, Array]:
        """It keeps every edge: a graph of few neighbours would split a large background."""
        preferences = Preferences(samples.given, self.n_hypotheses, seed)
        seen = Samples(preferences.of(samples.given), samples.dtype, samples.search)
        unit = seen.rows(seen.distinct)
        A = (unit @ unit.T) ** self.power
        diagonal(A)[:] = 0
        return preferences, seen, A


@dataclass(frozen=True)
class _AssignerOfTracks:
    preferences: Preferences
    assigner: Assigner

    def predict(self, X: Matrix) -> Array:
        parts = (self.preferences.of(X[some]) for some in blocks(X.shape[0], 2048))
        return np.concatenate([self.assigner.predict(part) for part in parts])
