"""The methods for several views on one thread, against their plain versions in `plain_views.py`.

    python -m benchmarks.multiview [METHOD ...]

Ours is timed as a whole fit of the estimator, with its checks and its cut. The plain version stops
at the graph. MLRSSC runs with its authors' settings.
"""

import sys
import warnings
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import plain_views
from benchmarks.measuring import print_machine, timed
from dalrssc_cli import MLRSSC, CoRegSpectral, MultiViewGMC
from dalrssc_cli.core.numerics.arrays import dense
from dalrssc_cli.datasets.named import load_named

_GAUSSIAN = {"kernel": "gaussian", "kernel_width": (1, 5, 10), "tol": 1e-5}
CASES: list[tuple[str, str, dict[str, Any]]] = [
    ("mlrssc", "3sources", {"low_rank_weight": 0.3, "consensus": 0.3, "mu0": 100}),
    ("mlrssc", "prokaryotic", {"low_rank_weight": 0.7, "consensus": 0.7, "mu0": 1e3}),
    ("mlrssc", "prokaryotic", {"scheme": "centroid", "low_rank_weight": 0.9, "consensus": 0.7}),
    ("mlrssc", "prokaryotic", {"consensus": 0.5, "mu0": 1e4, **_GAUSSIAN}),
    ("mlrssc", "bbc", {}),
    ("coreg", "msrc", {}),
    ("coreg", "bbc", {}),
    ("coreg", "100leaves", {}),
    ("mv-gmc", "msrc", {}),
    ("mv-gmc", "ngs", {}),
    ("mv-gmc", "100leaves", {}),
    ("mv-gmc", "handwritten", {}),
]
ESTIMATORS = {"mlrssc": MLRSSC, "coreg": CoRegSpectral, "mv-gmc": MultiViewGMC}


def compare(name: str, data: str, parameters: dict[str, Any]) -> None:
    dataset = load_named(data, None)
    k = int(dataset.classes.max()) + 1
    model = ESTIMATORS[name](k, copies="keep", **parameters)
    ours = min(timed(model.fit, dataset.views)[0] for _ in range(2))
    views = [dense(view).astype(float) for view in dataset.views]
    plain = getattr(plain_views, name.replace("-", "_"))
    more = {} if name == "mlrssc" else {"k": k}
    theirs, graph = timed(lambda: plain(views, **parameters, **more))
    print(
        f"{data}, {name} {parameters}: {ours:.3f} s against {theirs:.2f} s, {theirs / ours:.1f}× "
        f"as fast; the graph differs by {np.abs(model.affinity_matrix_ - graph).max():.0e}",
        flush=True,
    )


if __name__ == "__main__":
    print_machine()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for case in CASES:
            if case[0] in sys.argv or not sys.argv[1:]:
                compare(*case)
