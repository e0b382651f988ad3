"""Co-regularised spectral clustering, in its centroid variant."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from sklearn.utils.extmath import randomized_svd

from dalrssc_cli.core.clustering import Clustering, renumber
from dalrssc_cli.core.graphs.kmeans import kmeans
from dalrssc_cli.core.kernels import GaussianKernel
from dalrssc_cli.core.numerics.arrays import Array, Matrix, unit_rows
from dalrssc_cli.core.numerics.low_rank_update import LeadingEigenvectors
from dalrssc_cli.core.numerics.parallel import counting
from dalrssc_cli.core.parameter import for_each_view, parameter
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.core.solution import Solution, history_of
from dalrssc_cli.core.views import matrices_of
from dalrssc_cli.methods.baselines.estimator import StandardEstimator
from dalrssc_cli.methods.estimator import RandomState
from dalrssc_cli.methods.method import COPIES_HELP, Method
from dalrssc_cli.steps.copies import MergeCopies
from dalrssc_cli.steps.step import Step


def coreg(
    views: Sequence[Matrix], k: int, widths: Sequence[float], weight: float, n_rounds: int
) -> tuple[Array, Solution]:
    """U* (N × k), and the graph U*U*ᵀ. The change is the root mean square sine of U*'s turn."""
    spectra = [
        LeadingEigenvectors(_normalized(GaussianKernel.fit(X, width)[1]), k)
        for X, width in zip(views, widths, strict=True)
    ]
    centroid, movements = np.zeros((views[0].shape[0], k)), list[float]()
    with counting(n_rounds) as rounds:
        for _ in rounds:
            U = np.hstack([each.after_adding(np.sqrt(weight) * centroid) for each in spectra])
            # The sum of the views' UUᵀ has the left singular vectors of all U side by side.
            previous, centroid = centroid, np.linalg.svd(U, full_matrices=False).U[:, :k]
            turn = centroid - previous @ (previous.T @ centroid)
            movements.append(float(np.linalg.norm(turn) / np.sqrt(k)))
    return centroid, Solution(centroid @ centroid.T, history_of(change=movements))


def _normalized(K: Array) -> Array:
    scale = 1 / np.sqrt(K.sum(axis=0))
    return K * scale * scale[:, None]


@dataclass(frozen=True, kw_only=True)
class CoRegMethod(Method):
    """Each view has a spectral embedding, which is drawn towards a shared one."""

    name = "coreg"
    title = "Co-Reg"
    source = "Kumar, Rai and Daumé, NIPS 2011"
    takes_views = True

    normalize: bool = parameter(True, "Scale each sample to unit length first, in each view.")
    weight: float = parameter(
        0.05, "λ, the weight of the views' agreement.", minimum=0, grid=(0.001, 0.01, 0.05, 0.2)
    )
    n_rounds: int = parameter(10, "The rounds of alternation.", minimum=1)
    kernel_width: float | tuple[float, ...] = parameter(
        1.0, "σ over the median distance: one number, or one for each view.", grid=(0.25, 0.5, 1.0)
    )
    copies: Literal["keep", "exact", "near"] = parameter("keep", COPIES_HELP)

    @property
    def geometry(self) -> str:
        return "directions" if self.normalize else "points"

    def steps(self, seed: int) -> list[Step]:
        """To a Gaussian kernel, x and −x are no copies, even at unit length."""
        return [*super().steps(seed), MergeCopies(self.copies, "points")]

    def embed(self, samples: Samples, k: int) -> tuple[Array, Solution]:
        views = matrices_of(samples.X)
        widths = for_each_view(self.kernel_width, len(views), "kernel_width")
        return coreg(views, k, widths, self.weight, self.n_rounds)

    def fit(self, samples: Samples, k: int, seed: int) -> Clustering:
        k = min(k, len(samples))
        centroid, solution = self.embed(samples, k)
        labels = renumber(kmeans(unit_rows(centroid), k, "greedy", seed, restarts=20))
        assigner = self.fit_assigner(samples, labels)
        return Clustering(labels, assigner, solution.C, solution=solution, iterations=self.n_rounds)


class CoRegSpectral(StandardEstimator, method=CoRegMethod):
    """Co-regularised spectral clustering of a list of views, each with a Gaussian kernel.

    `embedding_` (n × k) is the shared embedding U*, up to a rotation, and `affinity_matrix_` is
    U*U*ᵀ.

    {shared}

    Examples:
        >>> from dalrssc_cli import CoRegSpectral
        >>> views = [[0], [1], [2], [7], [8], [9]], [[5, 5], [5, 6], [6, 5], [0, 0], [0, 1], [1, 0]]
        >>> CoRegSpectral(n_clusters=2).fit_predict(views).tolist()
        [0, 0, 0, 1, 1, 1]
    """

    _has_representation = False

    def __init__(
        self,
        n_clusters: int | None = 8,
        *,
        weight: float = 0.05,
        n_rounds: int = 10,
        kernel_width: float | tuple[float, ...] = 1.0,
        normalize: bool = False,
        copies: str = "keep",
        max_fit_samples: int | None = 3000,
        random_state: RandomState = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.weight = weight
        self.n_rounds = n_rounds
        self.kernel_width = kernel_width
        self.normalize = normalize
        self.copies = copies
        self.max_fit_samples = max_fit_samples
        self.random_state = random_state

    def fit(self, X: Matrix, y: object = None) -> Self:
        """Cluster the samples of X, a list of views (each N × its own features)."""
        graph = super().fit(X).affinity_matrix_
        # The graph has a row for each merged copy too. Its rank is k, so this is exact.
        rank = min(self.n_clusters or self.n_clusters_, len(graph))
        vectors, values, _ = randomized_svd(graph, rank, n_iter=0, random_state=0)
        self.embedding_ = vectors * np.sqrt(values)
        return self
