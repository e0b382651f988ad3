"""From a representation to a graph, equation (14), and from a graph to labels."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from dalrssc_cli.method.arrays import Array, unit_rows
from dalrssc_cli.method.diagnostics import warn
from dalrssc_cli.method.kmeans import kmeans
from dalrssc_cli.method.linalg import SymmetricEigen

UNPLACED = -1
MOST_ESTIMATED_CLUSTERS = 50
_TIE = 1e-10


def affinity(C: Array, n_neighbors: int) -> Array:
    """(|C| + |C|ᵀ)/2 after keeping the `n_neighbors` largest entries of each column (14)."""
    weights = np.abs(C.T, order="C", dtype=np.float64)
    # Rounding noise is no edge: normalising by the degrees would blow it up.
    weights[weights < 100 * np.finfo(C.dtype).eps * weights.max()] = 0
    if n_neighbors < len(C):
        weakest = np.argpartition(weights, -n_neighbors, axis=1)[:, :-n_neighbors]
        np.put_along_axis(weights, weakest, 0, axis=1)
    return (weights + weights.T) / 2


def laplacian_spectrum(A: Array) -> SymmetricEigen:
    """The spectrum of L = I − D^(−1/2)·A·D^(−1/2) over the nodes that have an edge."""
    linked = A.any(axis=0)
    L = A[np.ix_(linked, linked)]
    scale = 1 / np.sqrt(L.sum(axis=0))
    L *= -scale
    L *= scale[:, None]
    np.einsum("ii->i", L)[:] += 1
    return SymmetricEigen(L)


def estimate_n_clusters(A: Array) -> int:
    """The k after which the Laplacian's eigenvalues rise most.

    It lies between 2 and 50, or up to twice the number of components if there are many.
    """
    if np.count_nonzero(A.any(axis=0)) < 4:
        return 1
    values = laplacian_spectrum(A).values
    n_components = int(np.count_nonzero(values < _TIE))
    most = min(max(MOST_ESTIMATED_CLUSTERS, 2 * n_components), len(values) // 2)
    before, after = values[1:most], values[2 : most + 1]
    # Within a sparse cluster the eigenvalues rise ever faster, so a leap from near zero goes first.
    leaps = after > 5 * before + 0.01
    return 2 + int(((after - before) * (leaps if leaps.any() else 1)).argmax())


def spectral_labels(A: Array, n_clusters: int, kmeans_init: str, seed: int) -> Array:
    """A label for each node of A (n × n), or UNPLACED where the graph cannot tell."""
    labels = np.full(len(A), UNPLACED)
    linked = A.any(axis=0)
    n_components, component = connected_components(csr_array(A)[linked][:, linked], directed=False)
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
        points = _embedding(laplacian_spectrum(A), min(n_clusters, len(component)))
        labels[linked] = kmeans(_untied(points), kmeans_init, seed)
    return labels


def _untied(points: Array) -> Array:
    """The unit-length points at slightly different lengths, the same in any basis.

    A component without a centre of its own is equally far from all centres. The lengths then
    decide where k-means puts it, and not the CPU's rounding.
    """
    return points * (1 + 1e-7 * np.random.default_rng(0).random((len(points), 1)))


def _embedding(spectrum: SymmetricEigen, k: int) -> Array:
    """The k lowest eigenvectors, with rows at unit length."""
    tied = np.flatnonzero(np.abs(spectrum.values - spectrum.values[k - 1]) < _TIE)
    first, stop = tied[0], tied[-1] + 1
    vectors = spectrum.vectors(slice(stop))
    if stop > k:
        warn(
            f"The Laplacian has {len(tied)} equal eigenvalues at the cut, so the graph does not "
            f"single out {k} clusters. Try {max(first, 1)} or {stop}."
        )
        # Fixed directions projected on the eigenspace are the same whichever basis LAPACK chose.
        directions = np.random.default_rng(0).standard_normal((len(vectors), k - first))
        space = vectors[:, first:]
        vectors[:, first:k] = np.linalg.qr(space @ (space.T @ directions)).Q
    return unit_rows(vectors[:, :k])
