"""Tests and intervals on scores over partitions."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from dalrssc_cli.core.numerics.arrays import Array

ALPHA = 0.05


def rank_sum(a: ArrayLike, b: ArrayLike) -> float:
    """The paper's test: two-sided and unpaired, with tie and continuity corrections."""
    if np.ptp(np.concatenate([a, b])) == 0:
        return 1.0
    return float(stats.mannwhitneyu(a, b, method="asymptotic").pvalue)


def signed_rank(differences: ArrayLike) -> float:
    """Wilcoxon's two-sided test on paired differences. Zeros are left out."""
    rounded = np.asarray(differences, dtype=float).round(7)  # rounding noise would split ties
    return float(stats.wilcoxon(rounded[rounded != 0]).pvalue) if rounded.any() else 1.0


def holm(p_values: ArrayLike) -> Array:
    """The p-values of one family, adjusted by Holm's step-down rule."""
    p = np.asarray(p_values, dtype=float)
    order = np.argsort(p)
    adjusted = np.empty_like(p)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)


def margin_of_mean(values: ArrayLike) -> float:
    """Half the width of Student's 95 % confidence interval; NaN for a single value."""
    n = np.size(values)
    return float(stats.t.ppf(1 - ALPHA / 2, n - 1) * stats.sem(values)) if n > 1 else math.nan
