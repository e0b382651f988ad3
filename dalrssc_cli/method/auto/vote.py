"""The whole vote: views → solves → graphs → ballots → consensus."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from dalrssc_cli.method.assignment import Rule, fit_rule
from dalrssc_cli.method.auto import recipe, tally
from dalrssc_cli.method.auto.members import Edges, cast
from dalrssc_cli.method.auto.views import Axes, Lens
from dalrssc_cli.method.clustering import Fit, renumber
from dalrssc_cli.method.diagnostics import EmptyGraphWarning, warn
from dalrssc_cli.method.graphs.cut import UNPLACED, count_at_gap
from dalrssc_cli.method.graphs.spectrum import laplacian_spectrum
from dalrssc_cli.method.numerics.arrays import Array, Matrix
from dalrssc_cli.method.numerics.parallel import alone, map_blocks
from dalrssc_cli.method.samples import Samples
from dalrssc_cli.method.settings import Settings

_MEMBER = Settings(assignment="neighbors")


def vote(samples: Samples, k: int | range, settings: Settings, seed: int) -> Fit:
    """Cluster by the recipe, which takes no settings. A range of k asks for an estimate."""
    panel = _Panel(samples, k if isinstance(k, int) else k[0], seed)
    k = k if isinstance(k, int) else panel.estimate(k)
    edges = panel.edges(recipe.VIEWS, k) if 1 < k < len(samples.stand_in) else {}
    members = [*enumerate(product(edges, recipe.GRAPHS))]
    found = panel.attempt(
        lambda member: cast(edges[member[1][0]], member[1][1], k, (seed + member[0]) % 2**32),
        members,
        "Members vote",
    )
    if not found:
        return _without_vote(samples, k, panel.problem)
    if failed := recipe.N_MEMBERS - len(found):
        warn(f"{failed} of {recipe.N_MEMBERS} members failed and were left out: {panel.problem}.")

    every = [*found.values()]
    weights = tally.weigh([(graph, ballots) for (_, (_, graph)), ballots in found.items()])
    labels = renumber(alone(lambda: tally.consensus(every, weights, k, seed)))
    if labels.max() + 1 < k:
        warn(f"Only {labels.max() + 1} of {k} clusters could be formed: the members see no more.")
    view = max(edges, key=lambda view: _purity(edges[view], labels))
    rule = alone(lambda: panel.rule(view, k, labels))
    if (unplaced := np.flatnonzero(labels == UNPLACED)).size:
        labels[unplaced] = rule.predict(samples.given[unplaced])
    confidence = tally.agreement(every, weights, labels)
    graph = sum(map(_over_all_samples, edges.values())) / len(edges)
    return Fit(labels, rule, graph, unplaced, confidence=confidence, members=len(found))


class _Panel:
    """The decompositions and solves that members share. A part that fails is left out."""

    def __init__(self, samples: Samples, k: int, seed: int) -> None:
        self.problem, self._dtype = "", samples.dtype
        self._solved: dict[tuple[recipe.View, int], Edges] = {}
        self._is_large = len(samples.stand_in) > recipe.MOST_FOR_FULL_SOLVER
        most = max(recipe.MOST_COMPONENTS, 4 * k) if self._is_large else None

        def decompose(basis: recipe.Basis) -> tuple[Axes, Array]:
            axes = Axes(samples.given, basis, most, seed)
            return axes, axes.coordinates(samples.given, samples.dtype)

        bases = [*dict.fromkeys(view.basis for view in recipe.VIEWS)]
        self._bases = self.attempt(decompose, bases, "Principal components")

    def attempt(self, work: Callable[[Any], Any], items: Sequence[Any], label: str) -> dict:
        """The result for each item that has one, computed on all cores."""

        def guarded(item: Any) -> Any:
            try:
                return work(item)
            except (ValueError, ArithmeticError, RuntimeError) as error:
                return error

        with warnings.catch_warnings(action="ignore"):  # the others outvote a doubtful member
            results = dict(zip(items, map_blocks(guarded, items, label), strict=True))
        errors = [result for result in results.values() if isinstance(result, Exception)]
        self.problem = self.problem or "".join(str(error).rstrip(".") for error in errors[:1])
        return {item: r for item, r in results.items() if not isinstance(r, Exception)}

    def edges(self, views: Sequence[recipe.View], k: int) -> dict[recipe.View, Edges]:
        settings = replace(_MEMBER, solver="local" if self._is_large else "full")
        keys = [(view, view.per_cluster * k) for view in views if view.basis in self._bases]
        self._solved |= self.attempt(
            lambda key: Edges.of(self._seen(key[0], k)[1], settings),
            [key for key in keys if key not in self._solved],
            "Solving views",
        )
        return {key[0]: self._solved[key] for key in keys if key in self._solved}

    def estimate(self, bounds: range) -> int:
        """The gap in the mean spectrum of the views that do not depend on k."""
        edges = self.edges([view for view in recipe.VIEWS if not view.per_cluster], 0)
        spectra = self.attempt(
            lambda view: (
                laplacian_spectrum(edges[view].graph(recipe.GRAPHS[0]), bounds.stop).values
            ),
            [*edges],
            "Estimating k",
        ).values()
        length = min(map(len, spectra), default=0)
        most = min(
            bounds[-1], length - 1, max((len(e.stand_in) for e in edges.values()), default=0) // 2
        )
        if most <= bounds[0]:
            return bounds[0]
        return count_at_gap(np.mean([each[:length] for each in spectra], axis=0), bounds[0], most)

    def rule(self, view: recipe.View, k: int, labels: Array) -> "_InView":
        lens, seen = self._seen(view, k)
        return _InView(lens, fit_rule(seen.unit.astype(self._dtype), labels, _MEMBER))

    def _seen(self, view: recipe.View, k: int) -> tuple[Lens, Samples]:
        axes, coordinates = self._bases[view.basis]
        lens = Lens.of(view, axes, k)
        return lens, Samples(lens.show(coordinates), self._dtype)


@dataclass(frozen=True)
class _InView:
    """The out-of-sample rule: a vote of neighbours, in the view that fits the consensus best."""

    lens: Lens
    rule: Rule

    def predict(self, X: Matrix) -> Array:
        return self.rule.predict(self.lens.show(self.lens.axes.coordinates(X, np.float64)))


def _purity(edges: Edges, labels: Array) -> float:
    """The share of the cosine edges that stay within a cluster."""
    links, own = edges.kinds["cosines"].tocoo(), np.empty(len(labels), np.intp)
    own[edges.stand_in] = labels
    weights = links.data**8  # the nearest decide a vote
    return float(weights[own[links.row] == own[links.col]].sum() / (weights.sum() or 1))


def _over_all_samples(edges: Edges) -> Matrix:
    """A view's first graph, N × N. Copies get no edges."""
    A, first = edges.graph(recipe.GRAPHS[0]).tocoo(), np.unique(edges.stand_in, True)[1]
    return sparse.csr_array((A.data, (first[A.row], first[A.col])), (len(edges.stand_in),) * 2)


def _without_vote(samples: Samples, k: int, problem: str) -> Fit:
    size = len(samples.stand_in)
    if not (is_trivial := k in (1, size)):
        warn(f"Every member failed, so the labels mean nothing: {problem}.", EmptyGraphWarning)
    labels = (np.arange(size) if is_trivial else samples.stand_in) % k
    rule, graph = fit_rule(samples.unit, labels, _MEMBER), sparse.csr_array((size, size))
    return Fit(labels, rule, graph, confidence=np.full(size, float(is_trivial)))
