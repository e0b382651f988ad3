"""Least-squares regression (the paper's LSR1): min ‖X − XC‖² + λ‖C‖², with a zero diagonal."""

from dataclasses import dataclass

from dalrssc_cli.core.numerics.ridge import ridge_coefficients
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.core.solution import Solution
from dalrssc_cli.methods.baselines.standard import DenseMethod, StandardEstimator
from dalrssc_cli.methods.parameter import parameter


@dataclass(frozen=True, kw_only=True)
class LSRMethod(DenseMethod):
    """Each sample is a ridge regression on the others."""

    name = "lsr"
    title = "LSR"
    source = "Lu, Min, Zhao, Zhu, Huang and Yan, ECCV 2012"
    degree_scaled = True
    advice = "raise ridge"

    ridge: float = parameter(
        0.3, "λ, the ridge weight.", grid=(0.001, 0.005, 0.03, 0.1, 0.4, 1.0, 10.0)
    )

    def solve(self, samples: Samples, k: int) -> Solution:
        return Solution(ridge_coefficients(self.points(samples), self.ridge).astype(samples.dtype))


class LSR(StandardEstimator, method=LSRMethod):
    """Least-squares regression: each sample is a ridge regression on the others.

    {shared}

    Examples:
        >>> from dalrssc_cli import LSR
        >>> X = [[1, 1, 0, 0], [1, 2, 0, 0], [1, 4, 0, 0], [0, 0, 1, 1], [0, 0, 1, 2], [0, 0, 1, 4]]
        >>> LSR(n_clusters=2).fit_predict(X).tolist()
        [0, 0, 0, 1, 1, 1]
    """
