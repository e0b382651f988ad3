"""The lowest eigenpairs of a graph's Laplacian L = I − D^(−1/2)·A·D^(−1/2)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, splu

from dalrssc_cli.method.graphs.affinity import linked_nodes
from dalrssc_cli.method.numerics.arrays import Array, Matrix, dense
from dalrssc_cli.method.numerics.linalg import SymmetricEigen
from dalrssc_cli.method.numerics.parallel import map_blocks

TIE = 1e-10
_MOST_DENSE = 400  # nodes; up to here LAPACK is as quick as Lanczos
_RESTARTS, _MOST_MISSED = 150, 50
_ROUGH, _FINE = 1e-3, 1e-8
_SHIFT = 1e-6


@dataclass(frozen=True)
class Spectrum:
    values: Array  # ascending
    vectors: Array  # linked nodes × values


def laplacian_spectrum(A: Matrix, count: int) -> Spectrum:
    """The `count` lowest over the nodes that have an edge, and any that tie with the last."""
    linked = linked_nodes(A)
    if not sparse.issparse(A):
        return _by_lapack(A[np.ix_(linked, linked)], count)
    A = sparse.csr_array(A if linked.all() else A[linked][:, linked])
    # Each component has its own 0, and Lanczos finds a repeated eigenvalue only by luck.
    n_components, component = connected_components(A, directed=False)
    nodes = np.split(np.argsort(component, kind="stable"), np.bincount(component).cumsum()[:-1])
    each = max(count - n_components, 0) + 1
    parts = map_blocks(lambda some: _of_component(A[some][:, some], each), nodes[:count])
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


def _of_component(A: Matrix, count: int) -> Spectrum:
    size, roots = A.shape[0], np.sqrt(A.sum(axis=0))
    null = (roots / np.linalg.norm(roots))[:, None]
    if count == 1:
        return Spectrum(np.zeros(1), null)
    if size <= max(_MOST_DENSE, 4 * count):
        return _by_lapack(dense(A), count)
    scale, identity = sparse.diags_array(1 / roots), sparse.eye_array(size)
    L = sparse.csr_array(identity - scale @ A @ scale)
    try:
        vectors = _leading(sparse.csr_array(2 * identity - L), null, count)
    except ArpackError:  # chains of nodes crowd the eigenvalues, but factorise cheaply
        inverse = splu(sparse.csc_array(L + _SHIFT * identity), "MMD_AT_PLUS_A").solve
        vectors = _leading(LinearOperator(L.shape, inverse, dtype=float), null, count)
    return Spectrum(np.einsum("ij,ij->j", vectors, L @ vectors), vectors)


def _leading(M: Matrix, known: Array, count: int) -> Array:
    """`known` (n × m) and the next leading eigenvectors of M ≥ 0: `count` in all, and any ties."""
    generator = np.random.default_rng(0)

    def beyond_known(wanted: int, tol: float, start: Array | None = None) -> tuple[Array, Array]:
        def deflated(x: Array) -> Array:
            return x - known @ (x @ known)

        operator = LinearOperator(M.shape, lambda x: deflated(M @ x), dtype=float)
        start = deflated(generator.standard_normal(len(known)) if start is None else start)
        width = min(len(known), 2 * wanted + 20)
        return eigsh(operator, wanted, which="LA", v0=start, ncv=width, tol=tol, maxiter=_RESTARTS)

    values, vectors = beyond_known(count - 1, _FINE)
    known = np.hstack([known, vectors])
    for _ in range(_MOST_MISSED):  # a fresh start brings out what was missed
        last = np.sort(values)[1 - count]
        value, vector = beyond_known(1, _ROUGH)
        if value > last * (1 - _ROUGH):
            value, vector = beyond_known(1, _FINE, vector[:, 0])
        if value < last * (1 - _FINE):
            break
        values, known = np.append(values, value), np.hstack([known, vector])
    return known
