"""The features of a whole data set, computed once and kept in the user's cache folder."""

import hashlib
import io
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from dalrssc_cli import __version__
from dalrssc_cli.console import progress
from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.download import cache_folder
from dalrssc_cli.errors import UserError
from dalrssc_cli.features.images import HOG, ImageFeatures, Scattering
from dalrssc_cli.features.pretrained import Pretrained, centre_square
from dalrssc_cli.files import write_atomically
from dalrssc_cli.memory import require_memory
from dalrssc_cli.method.numerics.arrays import Array
from dalrssc_cli.method.numerics.parallel import blocks, each_block, map_blocks
from dalrssc_cli.method.settings import Settings

_BLOCK = 64  # images; a broken run loses no more than that on each core
_FIXED: dict[str, Callable[[Any], ImageFeatures]] = {
    "hog": HOG,
    "scattering": Scattering,
    "scattering-fine": partial(Scattering, scales=2),
}


def features_of(dataset: Dataset, settings: Settings) -> Any:
    """Samples × features. Each row depends on its own image alone, so nothing leaks."""
    if settings.features == "raw":
        return dataset.X
    photos = dataset.photos if settings.network else None
    if not photos and (dataset.image_shape is None or sparse.issparse(dataset.X)):
        raise UserError(
            f"{settings.features} features need images, and {dataset.name} is a table of "
            f"{dataset.X.shape[1]} columns. If its rows are flattened images, give --image-shape "
            "HEIGHTxWIDTH (dense data only); otherwise use raw features."
        )
    extractor = extractor_for(settings, None if photos else dataset.image_shape)
    made_by = extractor.get_params() | {"model": getattr(extractor, "revision", "")}
    key = f"{__version__} {sorted(made_by.items())} {'' if photos else dataset.checksum}"
    name = f"{settings.features}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"

    def compute(rows: slice) -> Array:
        if not photos:
            return extractor.transform(dataset.X[rows])
        side, each = settings.input_size, range(rows.start, rows.stop)
        # Each is shrunk as it is read, so a block never holds whole photos.
        squares = map_blocks(lambda row: centre_square(photos.open(row, side), side), each)
        return extractor.transform(squares)

    def path_of(rows: slice) -> Path:
        """Photos go by their content, so that mending one leaves the other blocks valid."""
        block = photos.checksum(rows)[:32] if photos else f"{rows.start}-{rows.stop}"
        return folder / f"{block}.npy"

    label = f"{dataset.name}: {settings.features} features"
    folder = cache_folder() / "features" / name
    return _cached(compute, dataset.X.shape[0], path_of, label, threaded=not settings.network)


def revisions_of(methods: Iterable[Settings]) -> dict[str, str]:
    """Of each pretrained model that the methods use, by its name without any folder above it."""
    used = (settings for settings in methods if settings.network)
    return {Path(s.network).name: extractor_for(s).revision for s in used}


def extractor_for(settings: Settings, shape: tuple[int, int] | None = None) -> Any:
    if not settings.network:
        return _FIXED[settings.features](shape)
    own = settings.pick(("pooling", "input_size"))
    return Pretrained(shape, model=settings.network, layer=settings.layer or None, **own)


def _cached(
    compute: Callable[[slice], Array],
    total: int,
    path_of: Callable[[slice], Path],
    label: str,
    threaded: bool,
) -> Array:
    """Each block is a file of its own. A network needs no threads of ours to fill the cores."""

    def block(rows: slice) -> Array:
        with suppress(OSError, ValueError, EOFError):
            return np.load(path_of(rows))
        values = compute(rows)
        with io.BytesIO() as buffer, suppress(UserError):  # without a cache it is only slower
            np.save(buffer, values)
            write_atomically(path_of(rows), buffer.getvalue())
        return values

    def fill(rows: slice) -> int:
        features[rows] = block(rows)
        return rows.stop - rows.start

    first, *rest = blocks(total, _BLOCK)
    stored: list[slice] = []
    missing: list[slice] = []
    for rows in rest:
        (stored if path_of(rows).exists() else missing).append(rows)
    opening = block(first)
    require_memory(total * opening[0].nbytes, f"{label} of {total:,} images", "Use fewer.")
    features = np.empty((total, opening.shape[1]), np.float32)
    features[first] = opening
    for rows in stored:
        fill(rows)
    if missing:
        with progress(label, sum(rows.stop - rows.start for rows in missing)) as advance:
            for count in (each_block if threaded else map)(fill, missing):
                advance(count)
    return features
