"""The samples as each member sees them. Scalings on one basis share its decomposition."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from sklearn.utils.extmath import randomized_svd

from dalrssc_cli.core.assignment import Assigner
from dalrssc_cli.core.numerics.arrays import Array, Matrix, dense, row_blocks, unit_rows
from dalrssc_cli.core.views import matrices_of
from dalrssc_cli.features.whitening import Whitening
from dalrssc_cli.methods.auto.recipe import Basis, Scaling

_MAX_LEARNED_FROM = 3000
_MAX_MADE_DENSE, _SKETCH = 2**25, 500  # entries; and the columns that stand in for more


class Axes:
    """The principal axes of X (N × D) on a basis, learned from a seeded sample if N is large."""

    def __init__(self, X: Matrix, basis: Basis, max_components: int | None, seed: int) -> None:
        self._basis, self._sketch, self._scale = basis, None, np.ones(1)
        if X.shape[0] > _MAX_LEARNED_FROM:
            X = X[np.random.default_rng(seed).permutation(X.shape[0])[:_MAX_LEARNED_FROM]]
        if sparse.issparse(X) and X.shape[0] * X.shape[1] > _MAX_MADE_DENSE:
            self._used = np.unique(X.indices)
            unit = unit_rows(X[:, self._used])
            self._sketch = randomized_svd(unit, _SKETCH, n_iter=2, random_state=seed)[2].T
        X = self._prepared(X)
        if basis.standardize:  # the floor keeps a nearly constant feature from being blown up
            spread = X.std(axis=0)
            self._scale = spread + (1e-3 * spread.mean() or 1)
            X /= self._scale
        options = {"center": basis.center, "affine": basis.affine}
        self._pca = Whitening(0, n_components=max_components or len(X), **options).fit(X)
        self.spread = self._pca.spread_

    def coordinates(self, X: Matrix, dtype: type) -> Array:
        """N × axes. Only a sample's direction counts from here on."""
        parts = (self._pca.transform(self._prepared(X[rows])) for rows in row_blocks(X))
        return np.concatenate([unit_rows(part).astype(dtype) for part in parts])

    def _prepared(self, X: Matrix) -> Array:
        X = unit_rows(X) if self._basis.unit else X
        return (dense(X) if self._sketch is None else X[:, self._used] @ self._sketch) / self._scale


@dataclass(frozen=True)
class Projection:
    """From samples to one scaling of them. Each field has an entry for each view that it uses."""

    axes: tuple[Axes, ...]
    weights: tuple[Array, ...]  # of the leading axes
    shares: tuple[float, ...]  # of a sample's squared length

    @classmethod
    def of(
        cls, scaling: Scaling, axes: Sequence[Axes], shares: Sequence[float], n_axes: int | None
    ) -> "Projection":
        weights = (each.spread[:n_axes] ** -scaling.whiten for each in axes)
        return cls((*axes,), (*weights,), (*shares,))

    def apply(self, coordinates: Sequence[Array]) -> Array:
        pairs = zip(coordinates, self.weights, strict=True)
        parts = [X[:, : len(weights)] * weights.astype(X.dtype) for X, weights in pairs]
        if len(parts) == 1:
            return parts[0]
        shares = zip(parts, self.shares, strict=True)
        return np.hstack([unit_rows(X, X.dtype) * float(share) ** 0.5 for X, share in shares])


@dataclass(frozen=True)
class ProjectingAssigner(Assigner):
    projection: Projection
    assigner: Assigner

    def nearest(self, X: Matrix) -> tuple[Array, Array]:
        pairs = zip(self.projection.axes, matrices_of(X), strict=True)
        coordinates = [axes.coordinates(view, np.float64) for axes, view in pairs]
        return self.assigner.nearest(self.projection.apply(coordinates))
