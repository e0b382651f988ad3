"""The one way from samples to labels. Every command and estimator goes through `Prepared`."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from dalrssc_cli.core.assignment import extend_labels
from dalrssc_cli.core.cluster_range import ClusterCount
from dalrssc_cli.core.clustering import Clustering
from dalrssc_cli.core.numerics.arrays import Array, Matrix, with_constant
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.errors import UserError
from dalrssc_cli.features.whitening import Whitening
from dalrssc_cli.memory import require_memory
from dalrssc_cli.methods.method import Method
from dalrssc_cli.methods.settings import Preparation


class Prepared:
    """Samples after every step that precedes a method, ready for any number of fits.

    Args:
        X: N × D features.
        learn_from: The rows that the steps learn from; None means all.
        fit_on: The ascending rows that methods fit, assigning the others; None means all.

    Attributes:
        X: N × D′, the prepared samples.
    """

    def __init__(
        self,
        X: Matrix,
        preparation: Preparation,
        dtype: Any,
        learn_from: Array | None = None,
        fit_on: Array | None = None,
    ) -> None:
        self._steps = [_learn_whitening(X, learn_from, preparation)]
        if preparation.append_ones:
            self._steps.append(partial(with_constant, value=1))
        self.X, self._dtype = self.transform(X), dtype
        self.fitted = np.arange(X.shape[0]) if fit_on is None else fit_on

    def transform(self, X: Matrix) -> Matrix:
        """New samples, taken through the same steps."""
        for step in self._steps:
            X = step(X)
        return X

    @cached_property
    def samples(self) -> Samples:
        is_all = len(self.fitted) == self.X.shape[0]
        return Samples(self.X if is_all else self.X[self.fitted], self._dtype)

    def fit(self, method: Method, k: ClusterCount, seed: int) -> Clustering:
        """With a label for every row. The graph and the solution cover the `fitted` rows."""
        found = method.fit(self.samples, k, seed)
        labels = extend_labels(found.assigner, self.X, self.fitted, found.labels)
        return replace(found, labels=labels)


def bytes_for_fit(X: Matrix, n_samples: int, dtype: Any, method: Method) -> int:
    """An upper estimate of the memory that a fit on `n_samples` rows of X takes."""
    width = 2 * X.nnz // X.shape[0] if sparse.issparse(X) else X.shape[1]
    own = method.bytes_per_sample(n_samples, X.shape[1], np.dtype(dtype).itemsize)
    return n_samples * (own + 3 * width * 8)


def _learn_whitening(
    X: Matrix, rows: Array | None, preparation: Preparation
) -> Callable[[Matrix], Matrix]:
    if preparation == preparation.without_whitening():
        return lambda X: X
    if sparse.issparse(X):
        raise UserError("Centring, whitening and PCA would make sparse data dense. Leave them out.")
    whitening = Whitening(
        preparation.whiten,
        n_components=preparation.n_components or None,
        center=preparation.center,
        affine=preparation.affine,
    ).fit(X if rows is None else X[rows])

    def transform(X: Matrix) -> Matrix:
        size = X.shape[0] * len(whitening.get_feature_names_out()) * 8
        require_memory(size, "Centring and whitening", "Leave them out.")
        if preparation.keep_mean:
            return whitening.transform(X) - whitening.transform(np.zeros((1, X.shape[1])))
        return whitening.transform(X)

    return transform
