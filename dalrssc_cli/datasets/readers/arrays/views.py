"""Several arrays that describe the same samples, joined side by side."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.readers.options import ReadOptions, listing
from dalrssc_cli.errors import UserError


def read_views(read: Callable[[ReadOptions], Dataset], options: ReadOptions) -> Dataset:
    """Each view is scaled to a root mean square sample length of 1, so that all count equally."""
    if options.variable:
        raise UserError("--variable takes one array, and --view joins several. Give one of them.")
    views = [read(replace(options, variable=name)) for name in options.views]
    if len({view.X.shape[0] for view in views}) > 1 and not options.samples_in:
        turned = [read(replace(options, variable=v, samples_in="columns")) for v in options.views]
        views = turned if len({view.X.shape[0] for view in turned}) == 1 else views
    sizes = [
        f"{n} ({v.X.shape[0]} × {v.X.shape[1]})" for n, v in zip(options.views, views, strict=True)
    ]
    if len({view.X.shape[0] for view in views}) > 1:
        raise UserError(f"the views {listing(sizes)} differ in their samples. Name others.")
    blocks = [_scaled(view.X) for view in views]
    X = sparse.hstack(blocks, "csr") if any(map(sparse.issparse, blocks)) else np.hstack(blocks)
    notes = [f"Views, side by side and scaled to count equally: {listing(sizes)}."]
    notes += [view.notes[0] for view in views] + [*views[0].notes[1:]]
    X = sparse.csr_array(X) if sparse.issparse(X) else X
    return replace(views[0], X=X, image_shape=None, notes=tuple(notes))


def _scaled(X: Any) -> Any:
    X = X.astype(float)
    values = X.data if sparse.issparse(X) else X
    known = values[np.isfinite(values)]
    if not known.any():
        return X
    peak = np.abs(known).max()  # divided out first, so that squaring stays in range
    mean_square = np.square(known / peak).sum() * values.size / known.size / X.shape[0]
    return X / peak / np.sqrt(mean_square)
