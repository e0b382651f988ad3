"""The whole vote: views → solves → graphs → each member's labels → their consensus."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dalrssc_cli.core.cluster_range import ClusterCount, ClusterRange
from dalrssc_cli.core.clustering import Clustering, renumber
from dalrssc_cli.core.diagnostics import EmptyGraphWarning, warn
from dalrssc_cli.core.graphs.cut import UNPLACED
from dalrssc_cli.core.numerics.arrays import Array
from dalrssc_cli.core.numerics.parallel import single_threaded
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.methods.auto import recipe
from dalrssc_cli.methods.auto.consensus import agreement, consensus, member_weights
from dalrssc_cli.methods.auto.ensemble import Ensemble
from dalrssc_cli.methods.method import Method


@dataclass(frozen=True, kw_only=True)
class AutoMethod(Method):
    """Many settings cluster the samples, and vote. It has no parameters."""

    name = "auto"
    title = "auto (ours)"
    source = "ours; docs/auto.md describes it"
    estimates_k = True
    is_tunable = False
    whitens_itself = True
    uses_all_cores = True

    @property
    def fits_every_sample(self) -> bool:
        return True

    def bytes_per_sample(self, n_samples: int, n_features: int, itemsize: int) -> int:
        return 35_000  # all views, and all members' labels

    def remarks(self, row: str, holds_out: bool) -> Iterator[str]:
        yield f"{row} is ours, not the paper's: a vote of many settings, with no tuning."

    def fit(self, samples: Samples, k: ClusterCount, seed: int) -> Clustering:
        size = len(samples.representative)
        ensemble = Ensemble(samples, k.minimum if isinstance(k, ClusterRange) else k, seed)
        n_clusters = min(ensemble.estimate(k), size) if isinstance(k, ClusterRange) else k
        if n_clusters in (1, size):
            return _without_vote(samples, np.arange(size) % n_clusters, confidence=1)
        return _vote(samples, ensemble, n_clusters, seed)


def _vote(samples: Samples, ensemble: Ensemble, k: int, seed: int) -> Clustering:
    found, problem = ensemble.member_labels(k), ensemble.first_failure
    if not found:
        warn(f"Every member failed, so the labels mean nothing: {problem}.", EmptyGraphWarning)
        return _without_vote(samples, samples.representative % k, confidence=0)
    if failed := recipe.N_MEMBERS - len(found):
        warn(f"{failed} of {recipe.N_MEMBERS} members failed and were left out: {problem}.")

    members = [*found.values()]
    weights = member_weights([graph for _, graph in found], members)
    labels = renumber(single_threaded(lambda: consensus(members, weights, k, seed)))
    if labels.max() + 1 < k:
        warn(f"Only {labels.max() + 1} of {k} clusters could be formed: the members see no more.")
    assigner = ensemble.assigner(k, labels)
    if (unplaced := np.flatnonzero(labels == UNPLACED)).size:
        labels[unplaced] = single_threaded(lambda: assigner.predict(samples.given[unplaced]))
    graph = sum(edges.overview() for edges in ensemble.edges(recipe.VIEWS, k).values())
    confidence = agreement(members, weights, labels)
    return Clustering(labels, assigner, graph, unplaced, confidence=confidence, members=len(found))


def _without_vote(samples: Samples, labels: Array, confidence: float) -> Clustering:
    assigner, size = recipe.SOLVER.fit_assigner(samples.unit, labels), len(labels)
    empty = sparse.csr_array((size, size))
    return Clustering(labels, assigner, empty, confidence=np.full(size, confidence, float))
