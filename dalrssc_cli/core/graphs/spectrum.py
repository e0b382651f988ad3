"""The lowest eigenpairs of a graph's Laplacian L = I − D^(−1/2)·A·D^(−1/2)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dalrssc_cli.core.graphs.affinity import degrees, linked_nodes
from dalrssc_cli.core.numerics.arrays import Array, Matrix, dense
from dalrssc_cli.core.numerics.eigensolver import lowest_eigenpairs
from dalrssc_cli.core.numerics.linalg import SymmetricEigen
from dalrssc_cli.core.numerics.parallel import single_threaded

TIE = 1e-10
_MAX_DENSE = 400  # nodes; up to here LAPACK is as quick as an iteration


@dataclass(frozen=True)
class Spectrum:
    values: Array  # ascending
    vectors: Array  # linked nodes × values


def laplacian_spectrum(A: Matrix, count: int, tol: float = 1e-6) -> Spectrum:
    """The `count` lowest over the nodes that have an edge, and any that tie with the last.

    `tol` bounds the residuals of a large sparse graph's.
    """
    linked = linked_nodes(A)
    if not sparse.issparse(A):
        return _by_lapack(A[np.ix_(linked, linked)], count)
    A = sparse.csr_array(A if linked.all() else A[linked][:, linked])
    # Each component has its own 0, and there may be thousands.
    n_components, component = connected_components(A, directed=False)
    if n_components == 1:
        found = _of_component(A, count, tol)
        lowest = slice(_with_ties(found.values, count))
        return Spectrum(found.values[lowest], found.vectors[:, lowest])
    nodes = np.split(np.argsort(component, kind="stable"), np.bincount(component).cumsum()[:-1])
    each = max(count - n_components, 0) + 1
    parts = [_of_component(A[some][:, some], each, tol) for some in nodes[:count]]
    places = [(value, i, j) for i, p in enumerate(parts) for j, value in enumerate(p.values)]
    values = np.array(sorted(place[0] for place in places))
    values = values[: _with_ties(values, count)]
    vectors = np.zeros((A.shape[0], len(values)))
    for column, (_, i, j) in enumerate(sorted(places)[: len(values)]):
        vectors[nodes[i], column] = parts[i].vectors[:, j]
    return Spectrum(values, vectors)


def _with_ties(values: Array, count: int) -> int:
    return int(np.count_nonzero(values < values[:count][-1] + TIE))


def _by_lapack(L: Array, count: int) -> Spectrum:
    """L comes as the affinity, and is overwritten."""
    scale = 1 / np.sqrt(L.sum(axis=0))
    L *= -scale
    L *= scale[:, None]
    np.einsum("ii->i", L)[:] += 1
    eigen = SymmetricEigen(L)
    lowest = slice(_with_ties(eigen.values, count))
    return Spectrum(eigen.values[lowest], eigen.vectors(lowest))


def _of_component(A: Matrix, count: int, tol: float) -> Spectrum:
    size, roots = A.shape[0], np.sqrt(degrees(A))
    if count == 1:
        return Spectrum(np.zeros(1), (roots / np.linalg.norm(roots))[:, None])
    if size <= max(_MAX_DENSE, 4 * count):
        return single_threaded(lambda: _by_lapack(dense(A), count))
    weights = A.data / np.repeat(roots, np.diff(A.indptr)) / roots[A.indices]
    L = sparse.eye_array(size, format="csr") - sparse.csr_array(
        (weights, A.indices, A.indptr), A.shape
    )
    return Spectrum(*lowest_eigenpairs(L, count, tol))
