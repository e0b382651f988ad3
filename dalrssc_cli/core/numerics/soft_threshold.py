"""Soft thresholding of singular values, at the cost of single precision where the threshold is low.

It takes from M a part whose singular values are at most the threshold. That part is small, so
single precision gives it to within about 1e-7 in norm, while M keeps all its digits.
"""

import numpy as np

from dalrssc_cli.core.numerics.arrays import Array
from dalrssc_cli.core.numerics.linalg import SymmetricEigen, threshold_singular_values

_MAX_THRESHOLD, _MAX_NORM = 0.01, 100  # of M; beyond either, the error could be larger
_SMALL = 0.01  # a largest σ², up to which single precision holds M itself well enough
_MIN_SPREAD = (
    0.4  # of the mean σ² over its root mean square, which is 1 if all singular values are equal
)
_MIN_SIZE = 100  # below which there is little time to save


def soft_threshold_singular_values(M: Array, t: float) -> Array:
    """U·max(Σ − t, 0)·Vᵀ for M = UΣVᵀ (N × N)."""
    if t <= _MAX_THRESHOLD and len(M) >= _MIN_SIZE and np.linalg.norm(M) <= _MAX_NORM:
        single = M.astype(np.float32)
        products = single.T @ single
        # A few singular values far above the others would leave nearly all to be resolved again.
        size = np.linalg.norm(products)
        if size < t or products.trace() > _MIN_SPREAD * np.sqrt(len(M)) * size:
            return M - _clipped(single, products, t)
    return threshold_singular_values(M, lambda sigma: np.maximum(sigma - t, 0))


def _clipped(M: Array, products: Array, t: float) -> Array:
    """U·min(Σ, t)·Vᵀ, through `products` = MᵀM = VΣ²Vᵀ."""
    eigen = SymmetricEigen(products)
    squares = eigen.values
    n_below = int(np.count_nonzero(squares <= t * t))
    shares = t / np.sqrt(np.maximum(squares, t * t))
    # Each σ² is off by rounding times the largest, which moves the result by t/σ² times that. Where
    # this is too much, the directions are resolved again in their own subspace.
    n_rough = int(np.count_nonzero(np.maximum(squares, t * t) < t * squares[-1]))
    if not n_rough and squares[-1] < _SMALL and 2 * n_below > len(squares):
        V = eigen.vectors(slice(n_below, None))
        return M - (M @ V * (1 - shares[n_below:])) @ V.T
    V = eigen.vectors(slice(None))
    images = M @ V
    rough, fine = images[:, :n_rough], images[:, n_rough:]
    if n_rough:
        rough -= fine @ (fine.T @ rough / squares[n_rough:, None])  # what V's errors let in
        rough[:] = _clipped(rough, rough.T @ rough, t)
    fine *= shares[n_rough:]
    return images @ V.T
