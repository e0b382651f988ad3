"""What a solver gives."""

from dataclasses import dataclass

from dalrssc_cli.core.numerics.arrays import Array, Matrix


@dataclass(frozen=True)
class Solution:
    C: Matrix  # N × N; column j expresses sample j
    iterations: int = 0  # 0 for a closed form
    converged: bool = True
    residuals: Array | None = None  # iterations × 2: max|J − C| and max|J − previous J|
    seconds: float = 0
