"""Scores of a clustering against the true classes. 1 is the best, and only ARI can be negative."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import (
    adjusted_rand_score,
    normalized_mutual_info_score,
    pair_confusion_matrix,
    roc_auc_score,
)
from sklearn.metrics.cluster import contingency_matrix

from dalrssc_cli.core.numerics.arrays import Array


def accuracy(truth: ArrayLike, found: ArrayLike) -> float:
    """The share of samples that are right under the best one-to-one matching of labels."""
    counts = contingency_matrix(truth, found)
    return float(counts[linear_sum_assignment(counts, maximize=True)].sum() / counts.sum())


def nmi(truth: ArrayLike, found: ArrayLike) -> float:
    """Mutual information over the arithmetic mean of the two entropies."""
    return min(float(normalized_mutual_info_score(truth, found, average_method="arithmetic")), 1)


def pairwise_f1(truth: ArrayLike, found: ArrayLike) -> float:
    """F1 of the decisions to put two samples together."""
    (_, wrongly_joined), (wrongly_split, joined) = pair_confusion_matrix(truth, found)
    wrong = wrongly_joined + wrongly_split
    return float(2 * joined / (2 * joined + wrong)) if wrong else 1.0


METRICS = {"acc": accuracy, "nmi": nmi, "f1": pairwise_f1, "ari": adjusted_rand_score}
PAPER_METRICS = ("acc", "nmi", "f1")


def all_scores(classes: Array, labels: Array) -> dict[str, float]:
    """Over the samples that have a class, which −1 is not.

    One of those that was set aside as an outlier counts as a cluster of its own, and so as wrong.
    """
    classes, labels = classes[classes >= 0], labels[classes >= 0]
    labels = np.where(labels < 0, -1 - np.arange(len(labels)), labels)
    return {name: round(f(classes, labels), 10) for name, f in METRICS.items()}


def outlier_auc(is_outlier: Array, scores: Array | None) -> float | None:
    """The chance that an outlier scores higher than another sample, if there are both."""
    if scores is None or is_outlier.all() or not is_outlier.any():
        return None
    return round(float(roc_auc_score(is_outlier, scores)), 10)
