"""Thresholding-based subspace clustering: a graph of the smallest angles, with no solver."""

from dataclasses import dataclass

import numpy as np

from dalrssc_cli.core.numerics.neighbors import as_columns
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.core.solution import Solution
from dalrssc_cli.methods.baselines.standard import SparseMethod, StandardEstimator
from dalrssc_cli.methods.parameter import parameter


@dataclass(frozen=True, kw_only=True)
class TSCMethod(SparseMethod):
    """Each sample links to those at the smallest angles from its line."""

    name = "tsc"
    title = "TSC"
    source = "Heckel and Bölcskei, IEEE Trans. Information Theory 61(11), 2015"
    has_representation = False
    advice = "raise n_neighbors"

    n_neighbors: int = parameter(
        5, "q, a sample's edges.", minimum=1, grid=(3, 4, 5, 7, 10, 15, 25)
    )

    def solve(self, samples: Samples, k: int) -> Solution:
        rows, cosines = samples.neighbors(self.n_neighbors)
        weights = np.exp(-2 * np.arccos(np.minimum(cosines, 1)))
        weights[cosines < 100 * np.finfo(cosines.dtype).eps] = 0  # orthogonal samples share nothing
        return Solution(as_columns(rows, weights))

    def bytes_per_sample(self, n_samples: int, n_features: int, itemsize: int) -> int:
        return 2000 + 100 * min(self.n_neighbors, n_samples)


class TSC(StandardEstimator, method=TSCMethod):
    """Thresholding-based subspace clustering: each sample links to those at the smallest angles.

    {shared}

    Examples:
        >>> from dalrssc_cli import TSC
        >>> X = [[1, 1, 0, 0], [1, 2, 0, 0], [1, 4, 0, 0], [0, 0, 1, 1], [0, 0, 1, 2], [0, 0, 1, 4]]
        >>> TSC(n_clusters=2).fit_predict(X).tolist()
        [0, 0, 0, 1, 1, 1]
    """
