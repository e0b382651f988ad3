"""One member's work: from its graph to its labels."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.sparse.csgraph import connected_components

from dalrssc_cli.core.graphs.affinity import linked_nodes
from dalrssc_cli.core.graphs.cut import UNPLACED, embedding, normalized_cut
from dalrssc_cli.core.graphs.kmeans import quick_kmeans
from dalrssc_cli.core.graphs.spectrum import laplacian_spectrum
from dalrssc_cli.core.numerics.arrays import Array
from dalrssc_cli.methods.auto import recipe
from dalrssc_cli.methods.auto.edges import Edges


@dataclass(frozen=True)
class MemberLabels:
    """Labels (N,) of a member, with UNPLACED for a sample that its graph does not link."""

    coarse: Array  # k clusters
    fine: Array  # a few more, which keep apart what a cut into k would have to merge
    cut: float  # the normalised cut of `coarse`, from 0 to 1


def cut_member(edges: Edges, graph: recipe.Graph, k: int, seed: int) -> MemberLabels:
    A = edges.graph(graph)
    linked = linked_nodes(A)
    A = A if linked.all() else A[linked][:, linked]
    if (size := A.shape[0]) < max(k, 2):
        raise ValueError(f"its graph links only {size} samples")
    n_components, coarse = connected_components(A, directed=False)
    fine, cut, finer = coarse, 0.0, min(k + recipe.EXTRA_CLUSTERS, size)
    if n_components < finer:
        spectrum = laplacian_spectrum(A, finer, recipe.EIGENVECTOR_TOL)
        points = cache(partial(embedding, spectrum))

        def partition(eigenvectors: int, clusters: int) -> Array:
            return quick_kmeans(
                points(eigenvectors), clusters, seed, restarts=2, max_points=300 * clusters
            )

        fine = partition(finer, finer)
        if n_components < k:
            tried = [partition(min(k + more, finer), k) for more in recipe.EXTRA_EIGENVECTORS]
            entries = A.tocoo()
            cuts = [normalized_cut(entries, labels, k) / k for labels in tried]
            coarse, cut = tried[np.argmin(cuts)], min(cuts)
    labels = np.full((2, len(linked)), UNPLACED, np.int32)
    labels[:, linked] = coarse, fine
    return MemberLabels(labels[0, edges.representative], labels[1, edges.representative], cut)
