"""The whole vote: views → solves → graphs → ballots → consensus."""

import numpy as np
from scipy import sparse

from dalrssc_cli.method.assignment import fit_rule
from dalrssc_cli.method.auto import recipe, tally
from dalrssc_cli.method.auto.panel import Panel
from dalrssc_cli.method.clustering import Fit, renumber
from dalrssc_cli.method.diagnostics import EmptyGraphWarning, warn
from dalrssc_cli.method.graphs.cut import UNPLACED
from dalrssc_cli.method.numerics.arrays import Array
from dalrssc_cli.method.numerics.parallel import alone
from dalrssc_cli.method.samples import Samples
from dalrssc_cli.method.settings import Settings


def vote(samples: Samples, k: int | range, settings: Settings, seed: int) -> Fit:
    """Cluster by the recipe, which takes no settings. A range of k asks for an estimate."""
    size = len(samples.stand_in)
    panel = Panel(samples, k[0] if isinstance(k, range) else k, seed)
    k = min(panel.estimate(k), size) if isinstance(k, range) else k
    if k in (1, size):
        return _without_vote(samples, np.arange(size) % k, confidence=1)
    if not (found := panel.ballots(k)):
        warn(
            f"Every member failed, so the labels mean nothing: {panel.problem}.", EmptyGraphWarning
        )
        return _without_vote(samples, samples.stand_in % k, confidence=0)
    if failed := recipe.N_MEMBERS - len(found):
        warn(f"{failed} of {recipe.N_MEMBERS} members failed and were left out: {panel.problem}.")

    every = [*found.values()]
    weights = tally.weigh([graph for _, graph in found], every)
    labels = renumber(alone(lambda: tally.consensus(every, weights, k, seed)))
    if labels.max() + 1 < k:
        warn(f"Only {labels.max() + 1} of {k} clusters could be formed: the members see no more.")
    rule = panel.rule(k, labels)
    if (unplaced := np.flatnonzero(labels == UNPLACED)).size:
        labels[unplaced] = alone(lambda: rule.predict(samples.given[unplaced]))
    graph = sum(edges.overview() for edges in panel.edges(recipe.VIEWS, k).values())
    confidence = tally.agreement(every, weights, labels)
    return Fit(labels, rule, graph, unplaced, confidence=confidence, members=len(found))


def _without_vote(samples: Samples, labels: Array, confidence: float) -> Fit:
    rule, size = fit_rule(samples.unit, labels, recipe.SETTINGS), len(labels)
    return Fit(
        labels, rule, sparse.csr_array((size, size)), confidence=np.full(size, confidence, float)
    )
