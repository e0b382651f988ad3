"""From a graph to labels: the number of clusters, and the normalised cut."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from dalrssc_cli.method.diagnostics import warn
from dalrssc_cli.method.graphs.affinity import linked_nodes
from dalrssc_cli.method.graphs.kmeans import kmeans
from dalrssc_cli.method.graphs.spectrum import TIE, Spectrum, laplacian_spectrum
from dalrssc_cli.method.numerics.arrays import Array, Matrix, unit_rows
from dalrssc_cli.method.numerics.parallel import map_blocks, progress
from dalrssc_cli.method.settings import USUAL_CLUSTERS

UNPLACED = -1


def estimate_n_clusters(A: Matrix, bounds: range = USUAL_CLUSTERS) -> int:
    """The k after which the Laplacian's eigenvalues rise most.

    The usual bounds give way to twice the number of components, if there are many.
    """
    linked, is_usual = linked_nodes(A), bounds is USUAL_CLUSTERS
    if linked.sum() < 2 * bounds[0]:
        return 1 if is_usual else bounds[0]
    n_components = connected_components(csr_array(A)[linked][:, linked], directed=False)[0]
    most = min(max(bounds[-1], 2 * n_components * is_usual), linked.sum() // 2)
    if n_components > 10 * bounds[-1]:  # their eigenvectors would fill the memory
        return int(min(n_components, most))
    return count_at_gap(laplacian_spectrum(A, most + 1).values, bounds[0], most)


def count_at_gap(values: Array, least: int, most: int) -> int:
    """How many of the ascending eigenvalues lie below their gap."""
    before, after = values[least - 1 : most], values[least : most + 1]
    if after[-1] < TIE:  # more components than that
        return int(most)
    # Within a sparse cluster the eigenvalues rise ever faster, so a leap from near zero goes first.
    leaps = after > 5 * before + 0.01
    return least + int(((after - before) * (leaps if leaps.any() else 1)).argmax())


def spectral_labels(
    A: Matrix, n_clusters: int, kmeans_init: str, seed: int, extra_eigenvectors: int = 0
) -> Array:
    """A label for each node of A (n × n), or UNPLACED where the graph cannot tell."""
    labels = np.full(A.shape[0], UNPLACED)
    linked = linked_nodes(A)
    edges = csr_array(A)[linked][:, linked]
    n_components, component = connected_components(edges, directed=False)
    if n_components > n_clusters > 1:
        warn(
            f"The graph has {n_components} connected components for {n_clusters} clusters. The "
            f"{n_clusters} largest become the clusters, and the other samples join the nearest "
            "subspace. Ask for more clusters, or raise subspace_dim."
        )
    if n_components >= n_clusters:
        by_size = np.argsort(-np.bincount(component), kind="stable")
        rank = np.argsort(by_size)[component]
        labels[linked] = np.where(rank < n_clusters, rank, UNPLACED)
    elif n_components:
        k, most = (min(n_clusters + more, len(component)) for more in (0, extra_eigenvectors))
        with progress("Eigenvectors", None):
            spectrum = laplacian_spectrum(A, most)
        if (tied := _tied(spectrum, k))[-1] >= k:
            warn(
                f"The Laplacian has {len(tied)} equal eigenvalues at the cut, so the graph does "
                f"not single out {k} clusters. Try {max(tied[0], 1)} or {tied[-1] + 1}."
            )
        partitions = map_blocks(
            lambda count: kmeans(_untied(embedding(spectrum, count)), k, kmeans_init, seed),
            range(k, most + 1),
        )
        labels[linked] = min(partitions, key=lambda found: normalized_cut(edges, found, k))
    return labels


def normalized_cut(A: Matrix, labels: Array, k: int) -> float:
    """The sum of each cluster's share of edge weight that leaves it; 1 for an empty one."""
    edges = A.tocoo()
    starts = labels[edges.row]
    volumes = np.bincount(starts, edges.data, k)
    within = np.bincount(starts, edges.data * (starts == labels[edges.col]), k)
    return k - float((within[volumes > 0] / volumes[volumes > 0]).sum())


def embedding(spectrum: Spectrum, count: int) -> Array:
    """The `count` lowest eigenvectors, with rows at unit length."""
    tied = _tied(spectrum, count)
    vectors = spectrum.vectors[:, :count].copy(order="F")
    if tied[-1] >= count:
        # Fixed directions projected on the eigenspace are the same whichever basis was found.
        directions = np.random.default_rng(0).standard_normal((len(vectors), count - tied[0]))
        space = spectrum.vectors[:, tied]
        vectors[:, tied[0] :] = np.linalg.qr(space @ (space.T @ directions)).Q
    return unit_rows(vectors)


def _tied(spectrum: Spectrum, count: int) -> Array:
    return np.flatnonzero(np.abs(spectrum.values - spectrum.values[count - 1]) < TIE)


def _untied(points: Array) -> Array:
    """The unit-length points at slightly different lengths, the same in any basis.

    A component without a centre of its own is equally far from all centres. The lengths then
    decide where k-means puts it, and not the CPU's rounding.
    """
    return points * (1 + 1e-7 * np.random.default_rng(0).random((len(points), 1)))
