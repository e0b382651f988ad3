"""What one solve and one neighbour search give all members of a scaling."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from dalrssc_cli.core.graphs.affinity import affinity, strongest
from dalrssc_cli.core.numerics.arrays import Array, Matrix, spread
from dalrssc_cli.core.numerics.neighbors import as_columns, largest
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.methods.auto.recipe import Graph
from dalrssc_cli.methods.lrssc.method import LRSSCMethod
from dalrssc_cli.methods.lrssc.penalties import make_penalty
from dalrssc_cli.steps.copies import MergedCopies
from dalrssc_cli.steps.pipeline import Pipeline


@dataclass(frozen=True, eq=False)
class Edges:
    kinds: dict[str, Matrix]  # sparse, over the scaling's n distinct samples
    representative: Array  # (N,), each sample's place among them

    @classmethod
    def of(cls, samples: Samples, solver: LRSSCMethod, widest: int) -> "Edges":
        """`samples` are as the scaling has left them."""
        pipeline = Pipeline(samples, k=1).then(solver.steps(seed=0))
        if not len(linked := pipeline.samples):
            raise ValueError("its graph links only 0 samples")
        _, merged, left_out = pipeline.steps
        places = merged.places if isinstance(merged, MergedCopies) else np.arange(len(samples))
        rows = np.arange(len(linked)) if left_out.kept is None else left_out.kept
        penalty: Any = make_penalty(solver).for_many_calls()
        C = replace(solver, penalty=penalty).solve(linked, 0).C
        kinds = {
            "coefficients": _strongest_in_columns(abs(C), widest),
            "positive": _strongest_in_columns(C * (C > 0), widest),
            "cosines": as_columns(*linked.neighbors(widest)),
        }
        return cls({name: spread(M, rows, places.max() + 1) for name, M in kinds.items()}, places)

    @cached_property
    def first(self) -> Array:
        """(n,), the row of each distinct sample."""
        return np.unique(self.representative, return_index=True)[1]

    def graph(self, graph: Graph) -> Matrix:
        return sparse.csr_array(affinity(self.kinds[graph.edges], graph.n_neighbors))

    def over_all(self, graph: Graph) -> Matrix:
        """The graph as N × N. Copies get no edges."""
        return sparse.csr_array(spread(self.graph(graph), self.first, len(self.representative)))

    def purity(self, labels: Array) -> float:
        """The share of samples whose most similar other sample has their label."""
        own, nearest = labels[self.first], strongest(self.kinds["cosines"], 1).tocoo()
        return float(np.sum(own[nearest.row] == own[nearest.col]) / len(own))


def _strongest_in_columns(weights: Matrix, count: int) -> Matrix:
    if sparse.issparse(weights):
        return strongest(weights, count).T.astype(weights.dtype)
    return as_columns(*largest(np.ascontiguousarray(weights.T), min(count, len(weights))))


@dataclass(frozen=True, eq=False, kw_only=True)
class SummedEdges(Edges):
    """Each graph is a weighted sum of the views' own. The other fields are the joined views'."""

    views: Sequence[tuple[Edges, float]]

    def graph(self, graph: Graph) -> Matrix:
        total: Matrix = 0
        for view, weight in self.views:
            kept = strongest(view.kinds[graph.edges], graph.n_neighbors)
            # A sample that only this view takes for a copy gets the edges of its original.
            places = view.representative[self.first]
            kept = kept[places].tocoo()
            ends = kept.row, self.representative[view.first[kept.col]]
            scaled = kept.data * weight / (kept.data.sum() or 1)
            total += sparse.csr_array((scaled, ends), (len(places),) * 2)
        return sparse.csr_array(total + total.T)
