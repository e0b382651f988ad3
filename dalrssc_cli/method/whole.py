"""One fit of a whole data set of any size, with warnings about all that deserves a look."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from threadpoolctl import threadpool_limits

from dalrssc_cli.memory import require_memory
from dalrssc_cli.method.assignment import extend_labels
from dalrssc_cli.method.clustering import Fit
from dalrssc_cli.method.diagnostics import warn, warn_about_rows
from dalrssc_cli.method.fit import fit
from dalrssc_cli.method.numerics.arrays import Array, Matrix, zero_rows
from dalrssc_cli.method.numerics.parallel import showing
from dalrssc_cli.method.samples import Samples, bytes_for_fit
from dalrssc_cli.method.settings import USUAL_CLUSTERS, Settings

# NumPy and SciPy each keep a pool of BLAS threads, and on small fits the two slow each other down.
_MOST_SAMPLES_ON_ONE_THREAD = 1000
_WAYS_OUT = {
    "full": "lower max_fit_samples, or try solver=local",
    "local": "or lower n_candidates",
    "": "or fewer samples",
}


def fit_whole(
    X: Matrix, k: int | range, settings: Settings, dtype: Any, most: int | None, random_state: Any
) -> tuple[Fit, Array, Samples]:
    """A fit with a label for every row of X (N × D), and the at `most` rows that it fitted on."""
    generator = check_random_state(random_state)
    seed = int(generator.randint(2**31 - 1))
    total = X.shape[0]
    is_vote = settings.algorithm == "auto"
    size = total if is_vote or settings.solver == "local" else min(total, most or total)
    _check_size(X, size, k, settings, dtype)
    rows = np.arange(total)
    if size < total:
        rows = np.sort(generator.choice(total, size, replace=False))
        warn(
            f"Fitting on a seeded sample of {size:,} of the {total:,} samples, and assigning the "
            "rest to the clusters found. max_fit_samples sets that size, and solver=local fits "
            "every sample."
        )
    with ExitStack() as stack:
        if size <= _MOST_SAMPLES_ON_ONE_THREAD and not is_vote:
            stack.enter_context(threadpool_limits(1))
            stack.enter_context(showing(None))  # over before a bar could be read
        samples = Samples(X[rows] if size < total else X, dtype)
        found = fit(samples, k, settings, seed)
    if found.solution and not found.solution.converged:
        warn(
            f"ADMM stopped at max_iter={settings.max_iter} with max|J − C| = "
            f"{found.solution.residuals[-1, 0]:.1e}, before it converged. Raise max_iter.",
            ConvergenceWarning,
        )
    zero = zero_rows(X)
    warn_about_rows(zero, "are all zero")
    warn_about_rows(np.setdiff1d(rows[found.unlinked], zero), "are linked to no other")
    return replace(found, labels=extend_labels(found.rule, X, rows, found.labels)), rows, samples


def _check_size(X: Matrix, size: int, k: int | range, settings: Settings, dtype: Any) -> None:
    least, most = (k[0], k[-1]) if isinstance(k, range) else (k, k)
    if k is not USUAL_CLUSTERS and least > size:
        limit = f"n_samples={size}" if size == X.shape[0] else f"max_fit_samples={size}"
        raise ValueError(f"n_clusters={least} exceeds {limit}. Ask for fewer clusters.")
    directions = most * (settings.subspace_dim + 1)
    require_memory(
        bytes_for_fit(X, size, dtype, settings) + 8 * X.shape[1] * min(directions, size),
        f"A fit on {size:,} samples of {X.shape[1]:,} features",
        f"Use fewer features, {_WAYS_OUT[settings.solver if settings.uses('solver') else '']}.",
    )
