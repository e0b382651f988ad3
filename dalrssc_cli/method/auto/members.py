"""One member's work: from its view to a graph, and from the graph to its ballots."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dalrssc_cli.method.auto import recipe
from dalrssc_cli.method.graphs.affinity import affinity, linked_nodes, strongest
from dalrssc_cli.method.graphs.cut import UNPLACED, embedding, normalized_cut
from dalrssc_cli.method.graphs.kmeans import kmeans
from dalrssc_cli.method.graphs.spectrum import laplacian_spectrum
from dalrssc_cli.method.numerics.arrays import Array, Matrix
from dalrssc_cli.method.numerics.neighbors import as_columns
from dalrssc_cli.method.samples import Samples
from dalrssc_cli.method.settings import Settings
from dalrssc_cli.method.solvers.representation import represent

_WIDEST = max(graph.n_neighbors for graph in recipe.GRAPHS)


@dataclass(frozen=True)
class Edges:
    """What one solve and one neighbour search give all members of a view."""

    kinds: dict[str, Matrix]  # sparse, over the view's n distinct samples
    stand_in: Array  # (N,), each sample's place among them

    @classmethod
    def of(cls, samples: Samples, settings: Settings) -> "Edges":
        C = represent(samples, settings).C
        cosines = samples.with_alone(as_columns(*samples.neighbors(_WIDEST)))
        kinds = {"coefficients": C, "positive": C * (C > 0), "cosines": cosines}
        kept = {name: sparse.csc_array(strongest(M, _WIDEST).T) for name, M in kinds.items()}
        return cls({name: M.astype(C.dtype) for name, M in kept.items()}, samples.stand_in)

    def graph(self, graph: recipe.Graph) -> Matrix:
        return sparse.csr_array(affinity(self.kinds[graph.edges], graph.n_neighbors))

    def overview(self) -> Matrix:
        """The first graph as N × N, to draw. Copies get no edges."""
        A, first = self.graph(recipe.GRAPHS[0]).tocoo(), np.unique(self.stand_in, True)[1]
        return sparse.csr_array((A.data, (first[A.row], first[A.col])), (len(self.stand_in),) * 2)

    def purity(self, labels: Array) -> float:
        """The share of samples whose most similar other sample has their label."""
        own = labels[np.unique(self.stand_in, True)[1]]
        return float(np.mean(own[self.kinds["cosines"].argmax(axis=0)] == own))


@dataclass(frozen=True)
class Ballots:
    """Labels (N,) of a member, with UNPLACED where it abstains."""

    coarse: Array  # k clusters
    fine: Array  # a few more, which keep apart what a cut into k would have to merge
    cut: float  # the normalised cut of `coarse`, from 0 to 1


def cast(edges: Edges, graph: recipe.Graph, k: int, seed: int) -> Ballots:
    A = edges.graph(graph)
    linked = linked_nodes(A)
    A = A[linked][:, linked]
    if (size := A.shape[0]) < max(k, 2):
        raise ValueError(f"its graph links only {size} samples")
    n_components, coarse = connected_components(A, directed=False)
    fine, cut, finer = coarse, 0.0, min(k + recipe.EXTRA_CLUSTERS, size)
    if n_components < finer:
        spectrum = laplacian_spectrum(A, finer, recipe.EIGENVECTOR_TOL)

        def partition(eigenvectors: int, clusters: int) -> Array:
            return kmeans(embedding(spectrum, eigenvectors), clusters, "greedy", seed, rough=True)

        fine = partition(finer, finer)
        if n_components < k:
            tried = [partition(min(k + more, finer), k) for more in recipe.EXTRA_EIGENVECTORS]
            cuts = [normalized_cut(A, labels, k) / k for labels in tried]
            coarse, cut = tried[np.argmin(cuts)], min(cuts)
    labels = np.full((2, len(linked)), UNPLACED, np.int32)
    labels[:, linked] = coarse, fine
    return Ballots(labels[0, edges.stand_in], labels[1, edges.stand_in], cut)
