"""The features of a whole data set, computed once and kept in the user's cache folder."""

import hashlib
import io
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from dalrssc_cli import __version__
from dalrssc_cli.console import progress
from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.download import cache_folder
from dalrssc_cli.errors import UserError
from dalrssc_cli.features.images import EXTRACTORS
from dalrssc_cli.files import write_atomically
from dalrssc_cli.memory import require_memory

_BATCH = 128


def features_of(dataset: Dataset, kind: str) -> Any:
    """Samples × features. Each row depends on its own image alone, so nothing leaks."""
    if kind not in EXTRACTORS:
        return dataset.X
    if dataset.image_shape is None or sparse.issparse(dataset.X):
        raise UserError(
            f"{kind} features need images, and {dataset.name} is a table of {dataset.X.shape[1]} "
            "columns. If its rows are flattened images, give --image-shape HEIGHTxWIDTH (dense "
            "data only); otherwise use raw features."
        )
    extractor = EXTRACTORS[kind](dataset.image_shape)
    key = hashlib.sha256(f"{__version__} {extractor!r} {dataset.checksum}".encode()).hexdigest()
    path = cache_folder() / "features" / f"{kind}-{key[:16]}.npy"
    with suppress(OSError, ValueError, EOFError):
        return np.load(path)

    X = dataset.X
    width = extractor.transform(X[:1]).shape[1]
    require_memory(8 * len(X) * width, f"{kind} of {len(X):,} images", "Use smaller images.")
    features = np.empty((len(X), width), np.float32)
    with progress(f"{dataset.name}: {kind} features", len(X)) as advance:
        for start in range(0, len(X), _BATCH):
            batch = X[start : start + _BATCH]
            features[start : start + _BATCH] = extractor.transform(batch)
            advance(len(batch))
    with io.BytesIO() as buffer, suppress(UserError):  # without a cache it is only slower
        np.save(buffer, features)
        write_atomically(path, buffer.getvalue())
    return features
