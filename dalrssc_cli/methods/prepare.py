"""The one way from samples to labels. Every command and estimator goes through `Prepared`."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from dalrssc_cli.core.assignment import extend_labels
from dalrssc_cli.core.cluster_range import ClusterCount, ClusterRange
from dalrssc_cli.core.clustering import Clustering
from dalrssc_cli.core.graphs.counting import Estimate
from dalrssc_cli.core.numerics.arrays import Array, Matrix, dense, first_non_finite, with_constant
from dalrssc_cli.core.numerics.parallel import progress, showing
from dalrssc_cli.core.numerics.search import MAX_EXACT, Search
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.errors import UserError
from dalrssc_cli.features.whitening import Whitening
from dalrssc_cli.memory import require_memory
from dalrssc_cli.methods.imperfect.imputer import SubspaceImputer
from dalrssc_cli.methods.imperfect.outliers import outlier_scores, strangest
from dalrssc_cli.methods.method import Method
from dalrssc_cli.methods.settings import Preparation

OUTLIER = -1
_MAX_FOR_ESTIMATE = 3000  # samples; more would cost more than the fit, and split the communities


class Prepared:
    """Samples after every step that precedes a method, ready for any number of fits.

    Gaps are filled, outliers set aside, and whitening learned from the rest, in that order.

    Args:
        X: N × D features.
        learn_from: The rows that whitening learns from; None means all.
        fit_on: The ascending rows that methods fit, assigning the others; None means all.

    Attributes:
        X: N × D′, the prepared samples.
        fitted: The rows of `fit_on` that are no outliers.
        imputer: It has filled the gaps, if there were any.
    """

    def __init__(
        self,
        X: Matrix,
        preparation: Preparation,
        dtype: Any,
        learn_from: Array | None = None,
        fit_on: Array | None = None,
    ) -> None:
        self.search, self._dtype, self._preparation = Search(preparation.search), dtype, preparation
        self._given = X
        self.imputer: SubspaceImputer | None = None
        if self._has_gaps(X):
            X = self._learn_filling()
        self.fitted = np.arange(X.shape[0]) if fit_on is None else fit_on
        self._outlier_score, self._is_outlier = None, np.zeros(X.shape[0], bool)
        if preparation.outliers:
            self._outlier_score = outlier_scores(Samples(X, dtype, self.search))
            self._is_outlier = strangest(self._outlier_score, preparation.outliers)
            self.fitted = self.fitted[~self._is_outlier[self.fitted]]
            learn_from = (
                self.fitted if learn_from is None else learn_from[~self._is_outlier[learn_from]]
            )
        self._whiten = _learn_whitening(X, learn_from, preparation)
        self.X = self.transform(X)

    def transform(self, X: Matrix) -> Matrix:
        """New samples, taken through the same steps. None of them is set aside."""
        if self._has_gaps(X):
            if not self.imputer:
                self._learn_filling()
            assert self.imputer
            X = self.imputer.transform(dense(X))
        X = self._whiten(X)
        if self._preparation.scale != 1:
            X = X * self._preparation.scale
        return with_constant(X, 1) if self._preparation.append_ones else X

    def _has_gaps(self, X: Matrix) -> bool:
        return self._preparation.fill_missing and first_non_finite(X) is not None

    def _learn_filling(self) -> Array:
        size = 6 * 8 * self._given.shape[0] * self._given.shape[1]
        require_memory(size, "Filling the gaps", "Use fewer samples or features.")
        self.imputer = SubspaceImputer(search=self.search.kind)
        filled = self.imputer.fit_transform(dense(self._given))
        if self.search.is_approximate(len(filled)):
            self.search.recalls.append(self.imputer.search_recall_)
        return filled

    @cached_property
    def samples(self) -> Samples:
        is_all = len(self.fitted) == self.X.shape[0]
        return Samples(self.X if is_all else self.X[self.fitted], self._dtype, self.search)

    def fit(self, method: Method, k: ClusterCount, seed: int) -> Clustering:
        """With a label for every row. The graph and the solution cover the `fitted` rows."""
        estimate = None
        if isinstance(k, ClusterRange):
            estimate = self._estimate(method, k, seed)
            k = estimate.k
        if k > len(self.fitted):
            raise UserError(
                f"Only {len(self.fitted)} samples are left for {k} clusters. Set fewer aside."
            )
        found = method.fit(self.samples, k, seed)
        labels = extend_labels(found.assigner, self.X, self.fitted, found.labels)
        if found.confidence is not None and len(self.fitted) < len(labels):
            confidence = np.zeros(len(labels))
            confidence[self.fitted] = found.confidence
            found = replace(found, confidence=confidence)
        return replace(
            found,
            labels=np.where(self._is_outlier, np.intp(OUTLIER), labels),
            fitted=self.fitted,
            estimate=estimate,
            outlier_score=self._outlier_score,
        )

    def _estimate(self, method: Method, bounds: ClusterRange, seed: int) -> Estimate:
        samples, limit = self.samples, max(_MAX_FOR_ESTIMATE, 20 * bounds.maximum)
        if len(self.fitted) > limit:
            rows = np.random.default_rng(seed).permutation(len(self.fitted))[:limit]
            samples = samples.subset(np.sort(rows))
        with progress("Estimating k", None), showing(None):
            return method.estimate_k(samples, bounds, seed)


def bytes_for_fit(X: Matrix, n_samples: int, dtype: Any, method: Method) -> int:
    """An upper estimate of the memory that a fit on `n_samples` rows of X takes."""
    width = 2 * X.nnz // X.shape[0] if sparse.issparse(X) else X.shape[1]
    own = method.bytes_per_sample(n_samples, X.shape[1], np.dtype(dtype).itemsize)
    return n_samples * (
        own + 3 * width * (np.dtype(dtype).itemsize if n_samples > MAX_EXACT else 8)
    )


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
