"""SSC by orthogonal matching pursuit, Algorithms 1 and 2 of the paper, for many samples at once."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dalrssc_cli.core.numerics.arrays import Array
from dalrssc_cli.core.numerics.inner_products import Dictionaries, solve_in_strips
from dalrssc_cli.core.numerics.neighbors import as_columns
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.core.solution import Solution
from dalrssc_cli.methods.baselines.standard import SparseMethod, StandardEstimator
from dalrssc_cli.methods.parameter import parameter

_SMALL_RESIDUAL = 1e-6  # squared
_CANDIDATES = 63  # with the approximate search


@dataclass(frozen=True, kw_only=True)
class OMPMethod(SparseMethod):
    """Each sample greedily picks the few others that express it best."""

    name = "omp"
    title = "SSC-OMP"
    source = "You, Robinson and Vidal, CVPR 2016"
    advice = "raise n_nonzero"

    n_nonzero: int = parameter(
        0,
        "The most samples that express one; 0 means 5, but fewer than D.",
        minimum=0,
        grid=(2, 3, 5, 7, 10, 15),
    )

    def solve(self, samples: Samples, k: int) -> Solution:
        others, unit = (
            self.candidates(samples, max(_CANDIDATES, 4 * self.n_nonzero)),
            samples.solvable,
        )
        # D samples express any other, whatever its subspace.
        wanted = self.n_nonzero or min(5, unit.shape[1] - 1)
        count = max(1, min(wanted, unit.shape[0] - 1, unit.shape[1]))
        parts = solve_in_strips(partial(_pursue, count), unit, others, samples.dtype, height=2048)
        support, coefficients = map(np.concatenate, zip(*parts, strict=True))
        return Solution(as_columns(support, coefficients.astype(samples.dtype)), count)


def _pursue(count: int, dictionaries: Dictionaries) -> tuple[Array, Array]:
    """The chosen samples and their coefficients, both B × count."""
    support = np.repeat(dictionaries.own[:, None], count, axis=1)
    coefficients, going = np.zeros(support.shape), np.arange(len(support))
    for step in range(count):
        own, chosen = dictionaries.own[going], support[going, :step]
        fit = np.abs(dictionaries.with_residuals(going, chosen, coefficients[going, :step]))
        np.put_along_axis(fit, np.column_stack([own, chosen]), 0, axis=1)
        best = fit.argmax(axis=1)
        rounding = max(1e-9, 10 * np.finfo(fit.dtype).eps)
        helps = fit[np.arange(len(going)), best] > rounding
        going = going[helps]
        if not going.size:
            break
        support[going, step] = best[helps]

        grams = dictionaries.among(going, support[going, : step + 1])
        overlaps, among = grams[:, 1:, :1], grams[:, 1:, 1:] + 1e-15 * np.eye(step + 1)
        solved = np.linalg.solve(among, overlaps)
        coefficients[going, : step + 1] = solved[:, :, 0]
        going = going[1 - (solved * overlaps).sum(axis=(1, 2)) >= _SMALL_RESIDUAL]
        if not going.size:
            break
    return dictionaries.rows(support), coefficients


class OMP(StandardEstimator, method=OMPMethod):
    """SSC-OMP: each sample greedily picks the few others that express it best.

    {shared}

    Examples:
        >>> from dalrssc_cli import OMP
        >>> X = [[1, 1, 0, 0], [1, 2, 0, 0], [1, 4, 0, 0], [0, 0, 1, 1], [0, 0, 1, 2], [0, 0, 1, 4]]
        >>> OMP(n_clusters=2).fit_predict(X).tolist()
        [0, 0, 0, 1, 1, 1]
    """
