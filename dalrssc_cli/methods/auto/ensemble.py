"""The decompositions and solves that the members share. A part that fails is left out."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from dalrssc_cli.core.cluster_range import ClusterRange
from dalrssc_cli.core.graphs.counting import Estimate, estimate
from dalrssc_cli.core.numerics.arrays import Array
from dalrssc_cli.core.numerics.parallel import map_blocks
from dalrssc_cli.core.numerics.search import MAX_EXACT
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.methods.auto import recipe
from dalrssc_cli.methods.auto.members import Edges, MemberLabels, cut_member
from dalrssc_cli.methods.auto.recipe import Basis, Graph, View
from dalrssc_cli.methods.auto.views import AssignerInView, Axes, Projection


class Ensemble:
    def __init__(self, samples: Samples, k: int, seed: int) -> None:
        self.first_failure = ""
        self._solved: dict[tuple[View, int], Edges] = {}
        self._is_large = samples.given.shape[0] > recipe.MAX_FOR_FULL_SOLVER
        self.graphs = recipe.GRAPHS_IF_LARGE if self._is_large else recipe.GRAPHS
        self._widest = max(graph.n_neighbors for graph in self.graphs)
        self.n_members, self._samples = len(recipe.VIEWS) * len(self.graphs), samples
        # Single precision halves a large vote's time and memory, and ranks neighbours as well.
        self._dtype, self._seed = np.float32 if self._is_large else samples.dtype, seed
        max_components = max(recipe.MAX_COMPONENTS, 4 * k) if self._is_large else None

        def decompose(basis: Basis) -> tuple[Axes, Array]:
            axes = Axes(samples.given, basis, max_components, seed)
            return axes, axes.coordinates(samples.given, self._dtype)

        bases = [*dict.fromkeys(view.basis for view in recipe.VIEWS)]
        self._bases = self._attempt(decompose, bases, "Principal components")

    def edges(self, views: Sequence[View], k: int) -> dict[View, Edges]:
        solver = replace(recipe.SOLVER, solver="local" if self._is_large else "full")
        if self._samples.given.shape[0] > MAX_EXACT:
            solver = replace(solver, n_candidates=recipe.CANDIDATES_IF_HUGE)
        keys = [(view, view.per_cluster * k) for view in views if view.basis in self._bases]
        missing = [key for key in keys if key not in self._solved]
        self._solved |= self._attempt(
            lambda key: Edges.of(self._projected(key[0], k)[1], solver, self._widest),
            missing,
            "Solving views",
        )
        return {key[0]: self._solved[key] for key in keys if key in self._solved}

    def member_labels(self, k: int) -> dict[tuple[View, Graph], MemberLabels]:
        edges = self.edges(recipe.VIEWS, k)
        members = [(view, graph) for view in edges for graph in self.graphs]

        def of_member(member: tuple[View, Graph]) -> MemberLabels:
            return cut_member(
                edges[member[0]], member[1], k, (self._seed + members.index(member)) % 2**32
            )

        # Cutting a small graph is mostly Python's own work, which threads only slow down.
        with threadpool_limits(None if self._is_large else 1):
            return self._attempt(of_member, members, "Members vote")

    def estimate(self, bounds: ClusterRange) -> Estimate:
        """From the graphs of the views that do not depend on k."""
        views = self.edges([view for view in recipe.VIEWS if not view.per_cluster], 0)
        for_jump = [
            views[view].over_all(graph)
            for view, graph in product(recipe.VIEWS_FOR_JUMP, recipe.GRAPHS_FOR_JUMP)
            if view in views and graph in self.graphs
        ]
        for_communities = [
            edges.over_all(graph)
            for edges, graph in product(views.values(), recipe.GRAPHS_FOR_COMMUNITIES)
            if graph.n_neighbors <= self._widest
        ]
        return estimate(self._samples, for_jump, for_communities, bounds, self._seed)

    def assigner(self, k: int, labels: Array) -> AssignerInView:
        """A vote of neighbours, in the view whose neighbours agree best with the labels."""
        edges = self.edges(recipe.VIEWS, k)
        projection, seen = self._projected(
            max(edges, key=lambda view: edges[view].purity(labels)), k
        )
        return AssignerInView(
            projection,
            recipe.SOLVER.fit_assigner(seen.unit.astype(self._dtype), labels, seen.search),
        )

    def _projected(self, view: View, k: int) -> tuple[Projection, Samples]:
        axes, coordinates = self._bases[view.basis]
        projection = Projection.of(view, axes, k)
        return projection, Samples(
            projection.apply(coordinates), self._dtype, self._samples.search, near_copies=False
        )

    def _attempt(self, work: Callable[[Any], Any], items: list[Any], label: str) -> dict[Any, Any]:
        """The result for each item that has one, computed on all cores."""

        def guarded(item: Any) -> Any:
            try:
                return work(item)
            except (ValueError, ArithmeticError, RuntimeError) as error:
                return error

        with warnings.catch_warnings(action="ignore"):  # the others outvote a doubtful member
            results = map_blocks(guarded, items, label) if items else []
        errors = [result for result in results if isinstance(result, Exception)]
        if errors and not self.first_failure:
            self.first_failure = str(errors[0]).rstrip(".")
        return {i: r for i, r in zip(items, results, strict=True) if not isinstance(r, Exception)}
