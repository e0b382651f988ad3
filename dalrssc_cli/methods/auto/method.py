"""The whole vote: views → solves → graphs → each member's labels → their consensus."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dalrssc_cli.core.cluster_range import ClusterRange
from dalrssc_cli.core.clustering import Clustering, renumber, with_copies
from dalrssc_cli.core.diagnostics import EmptyGraphWarning, warn
from dalrssc_cli.core.graphs.counting import Estimate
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
    is_tunable = False
    whitens_itself = True
    uses_all_cores = True

    revision: str = "2"

    @property
    def fits_every_sample(self) -> bool:
        return True

    def bytes_per_sample(self, n_samples: int, n_features: int, itemsize: int) -> int:
        return 35_000  # all views, and all members' labels

    def remarks(self, row: str, holds_out: bool) -> Iterator[str]:
        yield f"{row} is ours, not the paper's: a vote of many settings, with no tuning."
        if self.why_not_runnable:
            yield f"The scores of {row} are those of an earlier revision of the vote."

    def estimate_k(self, samples: Samples, bounds: ClusterRange, seed: int) -> Estimate:
        ensemble = Ensemble(_without_near_copies(samples), bounds.minimum, seed)
        samples.shared[seed] = ensemble  # the vote needs the same solves
        return ensemble.estimate(bounds)

    def fit(self, samples: Samples, k: int, seed: int) -> Clustering:
        size, ensemble = samples.given.shape[0], samples.shared.pop(seed, None)
        if k in (1, size):
            return _without_vote(samples, np.arange(size) % k, confidence=1)
        voters = _without_near_copies(samples)
        found = _vote(voters, ensemble or Ensemble(voters, k, seed), k, seed)
        return found if voters is samples else with_copies(samples, found)


def _without_near_copies(samples: Samples) -> Samples:
    """A view finds exact copies by itself, but its whitening would blow up a near copy's noise."""
    return samples.subset(samples.distinct) if samples.has_near_copies else samples


def _vote(samples: Samples, ensemble: Ensemble, k: int, seed: int) -> Clustering:
    found, problem = ensemble.member_labels(k), ensemble.first_failure
    if not found:
        warn(f"Every member failed, so the labels mean nothing: {problem}.", EmptyGraphWarning)
        guess = _without_vote(samples, samples.representative % k, confidence=0)
        return replace(guess, failed_members=ensemble.n_members)
    if failed := ensemble.n_members - len(found):
        warn(f"{failed} of {ensemble.n_members} members failed and were left out: {problem}.")

    members = [*found.values()]
    weights = member_weights([graph for _, graph in found], members)
    labels = renumber(single_threaded(lambda: consensus(members, weights, k, seed)))
    if labels.max() + 1 < k:
        warn(f"Only {labels.max() + 1} of {k} clusters could be formed: the members see no more.")
    assigner = ensemble.assigner(k, labels)
    if (unplaced := np.flatnonzero(labels == UNPLACED)).size:
        labels[unplaced] = single_threaded(lambda: assigner.predict(samples.given[unplaced]))
    graph = sum(
        edges.over_all(ensemble.graphs[0]) for edges in ensemble.edges(recipe.VIEWS, k).values()
    )
    confidence = agreement(members, weights, labels)
    return Clustering(
        labels,
        assigner,
        graph,
        unplaced,
        confidence=confidence,
        members=len(found),
        failed_members=failed,
    )


def _without_vote(samples: Samples, labels: Array, confidence: float) -> Clustering:
    assigner, size = recipe.SOLVER.fit_assigner(samples.unit, labels, samples.search), len(labels)
    empty = sparse.csr_array((size, size))
    return Clustering(labels, assigner, empty, confidence=np.full(size, confidence, float))
