"""What the scikit-learn estimators of the standard methods share: their checks, fit and help."""

import textwrap
from typing import Any, ClassVar, Self

from dalrssc_cli.core.cluster_range import ClusterRange
from dalrssc_cli.core.numerics.arrays import Matrix
from dalrssc_cli.core.parameter import Parameter
from dalrssc_cli.core.solution import Solution
from dalrssc_cli.methods.estimator import Clusterer
from dalrssc_cli.methods.method import Method
from dalrssc_cli.steps.preparation import SEARCH


class StandardEstimator(Clusterer):
    """Its constructor takes each parameter of its method.

    In Python, `normalize` is off by default, so that samples are taken as the papers take them.
    """

    _method_class: ClassVar[type[Method]]
    _has_representation: ClassVar[bool] = True
    _within_arguments: ClassVar[tuple[str, ...]] = ()  # parameters that an object holds for it

    def __init_subclass__(cls, method: type[Method] | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if method:  # a user's subclass of one of ours names none
            cls._method_class = method
            cls.__doc__ = (cls.__doc__ or "").replace("{shared}", cls._shared_help())

    def fit(self, X: Matrix, y: object = None) -> Self:
        """Cluster the rows of X (N × D; an array, a DataFrame or sparse), or a list of views."""
        values = {key: self._checked_value(key) for key in self._arguments()}
        k, limit = self._count("n_clusters") or ClusterRange(), self._count("max_fit_samples")
        solution = self._fit(X, k, self._method_class(**values), limit, always_limit=True).solution
        if solution:
            self._keep(solution)
        return self

    def _keep(self, solution: Solution) -> None:
        if self._has_representation:
            self.representation_ = solution.C

    def _checked_value(self, key: str) -> Any:
        return self._arguments()[key].check(key, getattr(self, key))

    @classmethod
    def _arguments(cls) -> dict[str, Parameter]:
        declared = cls._method_class.declared().items()
        return {key: each for key, each in declared if key not in cls._within_arguments}

    @classmethod
    def _shared_help(cls) -> str:
        method = cls._method_class()
        kind = "sparse" if method.fits_every_sample else "dense"
        lines = [
            "Args:",
            "    n_clusters: k. None estimates it.",
            *(f"    {key}: {each.help}" for key, each in cls._arguments().items()),
            "    max_fit_samples: Fit so many samples at most, and assign the rest. None fits all.",
            "    random_state: Seeds k-means, and the choice of those samples.",
            "",
            "Attributes:",
            "    labels_: (N,), from 0 to k − 1. `n_clusters_` is their number.",
            "    fit_indices_: (n,), the rows that were fitted on.",
            f"    affinity_matrix_: n × n and {kind}, the graph that was cut.",
            "    n_iter_, history_: The solver's steps, and its residuals at each.",
            "    notes_: Sentences on the rules that changed the samples or the answer.",
        ]
        if kind == "sparse":
            lines.insert(2, f"    search: {SEARCH.help}")
            lines.append(
                "    search_recall_: The share of true neighbours found, on a sample; 1 if exact."
            )
        if cls._has_representation:
            lines.append(
                f"    representation_: n × n and {kind}. Column j expresses fitted sample j."
            )
        lines += ["", "References:", f"    {method.source}."]
        return textwrap.indent("\n".join(lines), "    ").lstrip()
