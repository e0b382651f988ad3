"""One clustering of a whole data set, with the settings of a protocol."""

from dataclasses import asdict

import numpy as np
from scipy import sparse

from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.feature_cache import features_of
from dalrssc_cli.errors import UserError
from dalrssc_cli.memory import require_memory
from dalrssc_cli.method.admm import SolverOptions
from dalrssc_cli.method.arrays import Matrix, unit_rows
from dalrssc_cli.method.clustering import ClusterOptions
from dalrssc_cli.method.estimator import LRSSC
from dalrssc_cli.method.settings import Settings


def make_estimator(settings: Settings, k: int | None, max_fit_samples: int, seed: int) -> LRSSC:
    if settings.algorithm != "lrssc":
        raise UserError(
            f"{settings.algorithm} is a baseline for `reproduce`. Choose another method."
        )
    parameters = asdict(settings.options(SolverOptions)) | asdict(settings.options(ClusterOptions))
    parameters["n_neighbors"] = settings.n_neighbors or None
    return LRSSC(
        k,
        penalty=settings.make_penalty(),
        max_fit_samples=max_fit_samples,
        random_state=seed,
        **parameters,
    )


def prepare(
    dataset: Dataset, settings: Settings, precision: str, max_fit_samples: int, seed: int
) -> Matrix:
    """The features (N × F), in a number type that makes the estimator use `precision`."""
    X = features_of(dataset, settings.features)
    if whitening := settings.make_whitening(sparse.issparse(X)):
        require_memory(3 * 8 * X.size, "Centring and whitening", "Leave them out.")
        rows = np.random.default_rng(seed).permutation(len(X))[:max_fit_samples]
        X = whitening.fit(X[rows]).transform(X)
    if (X.dtype == np.float32) == (precision == "single"):
        return X
    # Scaled first, since 1e200 has no single-precision form.
    return unit_rows(X).astype(np.float32) if precision == "single" else X.astype(np.float64)
