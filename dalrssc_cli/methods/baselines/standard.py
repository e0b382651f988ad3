"""What the field's standard methods share: their cut, the samples' lengths, and their estimator."""

import inspect
import textwrap
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from dalrssc_cli.core.cluster_range import ClusterRange
from dalrssc_cli.core.diagnostics import warn
from dalrssc_cli.core.graphs.affinity import symmetrized
from dalrssc_cli.core.graphs.cut import Cut
from dalrssc_cli.core.numerics.arrays import Array, Matrix, squared_norms
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.methods.estimator import Clusterer
from dalrssc_cli.methods.graph_method import GraphMethod
from dalrssc_cli.methods.parameter import parameter
from dalrssc_cli.methods.settings import MAX_FIT_SAMPLES, SEARCH

_SAFE_RANGE = {np.float32: 1e8, np.float64: 1e70}  # of values whose fourth powers are finite


@dataclass(frozen=True, kw_only=True)
class StandardMethod(GraphMethod):
    inherited = ("subspace_dim", "assignment")
    degree_scaled: ClassVar[bool] = False
    has_representation: ClassVar[bool] = True
    advice: ClassVar[str]  # how to get more edges

    def graph(self, C: Matrix) -> Matrix:
        return symmetrized(C)

    @property
    def cut(self) -> Cut:
        return Cut(
            restarts=20,
            degree_scaled=self.degree_scaled,
            advice_if_split=self.advice,
            advice_if_empty=f"To keep some, {self.advice}.",
        )


@dataclass(frozen=True, kw_only=True)
class SparseMethod(StandardMethod):
    """It takes unit-length samples, and its C is a sparse matrix with few entries a column."""

    def cut_for(self, samples: Samples) -> Cut:
        """With k eigenvectors, a large graph often splits one class and merges two."""
        is_large = samples.search.is_approximate(samples.unit.shape[0])
        return replace(self.cut, extra_eigenvectors=4) if is_large else self.cut

    @property
    def fits_every_sample(self) -> bool:
        return True

    def bytes_per_sample(self, n_samples: int, n_features: int, itemsize: int) -> int:
        return 6000

    def candidates(self, samples: Samples, count: int) -> Array | None:
        """With the approximate search, a sample is expressed by so many similar ones alone."""
        is_local = samples.search.is_approximate(samples.unit.shape[0])
        return samples.neighbors(count)[0] if is_local else None


@dataclass(frozen=True, kw_only=True)
class DenseMethod(StandardMethod):
    """It holds N × N matrices, and its parameters depend on the samples' lengths."""

    normalize: bool = parameter(True, "Scale each sample to unit length first.")

    def bytes_per_sample(self, n_samples: int, n_features: int, itemsize: int) -> int:
        return 12 * n_samples * 8

    def points(self, samples: Samples) -> Matrix:
        """The solvable samples (n × D) at the lengths that the solver takes."""
        if self.normalize:
            return samples.solvable
        X, limit = samples.solvable_as_given, _SAFE_RANGE[samples.dtype]
        if (peak := abs(X).max()) and not 1 / limit < peak < limit:
            warn(
                f"Values near {peak:.0e} are too extreme to square, so the samples were scaled to "
                "a mean squared length of 1, and the parameters apply to that scale."
            )
            X = X / peak
            X = X / np.sqrt(squared_norms(X).mean())
        return X


class StandardEstimator(Clusterer):
    """A scikit-learn estimator whose parameters, checks and help follow from a method's."""

    _method_class: ClassVar[type[StandardMethod]]

    def __init_subclass__(cls, method: type[StandardMethod] | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if method is None:  # a user's subclass of one of ours
            return
        defaults = method.untuned().values()
        if "normalize" in defaults:  # in Python, samples are taken as the papers take them
            defaults["normalize"] = False
        limit = None if method().fits_every_sample else MAX_FIT_SAMPLES.default
        if method().fits_every_sample:
            defaults["search"] = "auto"
        defaults |= {"max_fit_samples": limit, "random_state": 0}
        cls._method_class = method
        cls.__init__ = _constructor(defaults)  # type: ignore[method-assign]
        cls.__doc__ = (cls.__doc__ or "").replace("{shared}", _shared_help(method))

    def fit(self, X: Matrix, y: object = None) -> Self:
        """Cluster the rows of X (N × D; an array, a DataFrame or a sparse matrix)."""
        declared = self._method_class.declared().items()
        method = self._method_class(**{k: each.check(k, getattr(self, k)) for k, each in declared})
        k, limit = self._count("n_clusters") or ClusterRange(), self._count("max_fit_samples")
        found, prepared = self._fit(X, k, method, limit, always_limit=True)
        assert found.solution
        assert found.samples
        self.fit_indices_, self.affinity_matrix_ = prepared.fitted, found.affinity
        self.n_iter_ = max(found.iterations, 1)
        if method.has_representation:
            self.representation_ = found.samples.with_copies(found.solution.C)
        return self


def _constructor(defaults: dict[str, Any]) -> Any:
    """__init__(self, n_clusters=8, *, KEY=DEFAULT, …), whose signature scikit-learn reads."""
    argument = inspect.Parameter
    signature = inspect.Signature(
        [
            argument("self", argument.POSITIONAL_OR_KEYWORD),
            argument("n_clusters", argument.POSITIONAL_OR_KEYWORD, default=8),
            *(argument(key, argument.KEYWORD_ONLY, default=v) for key, v in defaults.items()),
        ]
    )

    def __init__(self: Any, *args: Any, **kwargs: Any) -> None:
        given = signature.bind(self, *args, **kwargs)
        given.apply_defaults()
        vars(self).update({key: value for key, value in given.arguments.items() if key != "self"})

    __init__.__signature__ = signature  # type: ignore[attr-defined]
    return __init__


def _shared_help(method: type[StandardMethod]) -> str:
    kind = "sparse" if method().fits_every_sample else "dense"
    lines = [
        "Args:",
        "    n_clusters: k. None estimates it.",
        *(f"    {key}: {each.help}" for key, each in method.declared().items()),
        "    max_fit_samples: With more samples, fit so many and assign the rest. None fits all.",
        "    random_state: Seeds k-means, and the choice of those samples.",
        "",
        "Attributes:",
        "    labels_: (N,), from 0 to k − 1. `n_clusters_` is their number.",
        "    fit_indices_: (n,), the rows that were fitted on.",
        f"    affinity_matrix_: n × n and {kind}, the graph that was cut.",
        "    n_iter_: The solver's steps.",
    ]
    if kind == "sparse":
        lines.insert(2, f"    search: {SEARCH.help}")
        lines.append(
            "    search_recall_: The share of true neighbours found, on a sample; 1 if exact."
        )
    if method.has_representation:
        lines.append(f"    representation_: n × n and {kind}. Column j expresses fitted sample j.")
    lines += ["", "References:", f"    {method.source}."]
    return textwrap.indent("\n".join(lines), "    ").lstrip()
