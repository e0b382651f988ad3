"""Fits of every sample: time, memory and ACC, on MNIST's scattering features and synthetic data.

    python -m benchmarks.large [command] [stages] [search] [rival] [auto]

With no argument it runs all five parts, after computing the features once.
"""

import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from sklearn.cluster import SpectralClustering
from sklearn.preprocessing import normalize

from benchmarks.measuring import print_machine, run_dalrssc, seconds
from dalrssc_cli import LRSSC, Whitening
from dalrssc_cli.core.numerics.neighbors import most_similar_others
from dalrssc_cli.core.numerics.parallel import blocks, map_blocks, showing
from dalrssc_cli.datasets.feature_cache import features_of
from dalrssc_cli.datasets.named import load_named
from dalrssc_cli.experiment.metrics import METRICS
from dalrssc_cli.methods.lrssc.estimator import KEYS
from dalrssc_cli.methods.settings import Preparation
from dalrssc_cli.protocols.protocol import load_protocol

ROW = load_protocol("best").methods("mnist-full")["h"]
MODEL = LRSSC(10, **{key: ROW[key] for key in KEYS})


@cache
def mnist(power: float = 0.5) -> tuple[Any, Any]:
    """70,000 × 300, with the test images last."""
    data = load_named("mnist-full", None)
    X = features_of(data, Preparation(features="scattering"))
    whitening = Whitening(power, n_components=300, center=False)
    whitening.fit(X[np.random.default_rng(0).permutation(len(X))[:3000]])
    return normalize(whitening.transform(X)), data.classes


def subspaces(size: int) -> tuple[Any, Any]:
    """Ten noisy subspaces of dimension 8 in 100 dimensions."""
    generator = np.random.default_rng(0)
    y, bases = generator.integers(10, size=size), generator.normal(size=(10, 8, 100))
    X = 0.5 * generator.normal(size=(size, 100))
    for label, basis in enumerate(bases):
        X[y == label] += generator.normal(size=((y == label).sum(), 8)) @ basis
    return X, y


def measure(name: str, data: str | tuple[Any, Any], *options: object) -> None:
    with TemporaryDirectory() as folder:
        if not isinstance(data, str):
            np.savez(path := Path(folder, "data.npz"), X=data[0], y=data[1])
            data = str(path)
        wall, peak, notes = run_dalrssc("cluster", data, "-k", 10, *options)
    print(f"{name}: {wall:.1f} s, {peak:.2f} GiB. {notes.splitlines()[-1]}", flush=True)


def command() -> None:
    mnist()
    for seed in range(3):
        options = "--protocol=best", "--precision=single", f"--seed={seed}"
        measure(f"mnist-full, seed {seed}", "mnist-full", *options)
    measure("100,000 × 100, local", subspaces(100_000), "--solver=local")
    measure("100,000 × 100, fitted on 3,000", subspaces(100_000))


def stages() -> None:
    def timed(X: Any) -> Counter[str]:
        times: Any = Counter()

        @contextmanager
        def bar(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
            start = time.perf_counter()
            yield lambda steps: None
            times[label.split()[0]] += time.perf_counter() - start

        with showing(bar):
            times["All else"] = seconds(MODEL.fit, X) - times.total()
        return times

    for X in (mnist()[0], subspaces(100_000)[0].astype(np.float32)):
        few, many = timed(X[-len(X) // 10 :]), timed(X)
        for stage, short in few.items():
            long = many[stage]
            print(f"{len(X):,}, {stage}: {short:.2f} s and {long:.1f} s, {long / short:.1f}×")


def search() -> None:
    X = mnist()[0]
    product = seconds(map_blocks, lambda rows: (X[rows] @ X.T).shape, blocks(len(X), 480))
    whole = seconds(most_similar_others, X, MODEL.n_candidates - 1)
    print(f"The search takes {whole:.1f} s, its product {product:.1f} s: {whole / product:.2f}×")


def rival() -> None:
    """ARPACK, scikit-learn's default, factorises the Laplacian and is far slower than these."""
    warnings.simplefilter("ignore")
    models = {"LRSSC": MODEL} | {
        f"SpectralClustering, {solver}": SpectralClustering(
            10, affinity="nearest_neighbors", eigen_solver=solver, random_state=0, n_jobs=-1
        )
        for solver in ("lobpcg", "amg")  # amg needs pyamg
    }
    for size in (10_000, 70_000):
        X, y = (part[-size:] for part in mnist())
        for name, model in models.items():
            wall = seconds(model.fit, X)
            print(
                f"{size:,}, {name}: {wall:.1f} s, ACC {100 * METRICS['acc'](y, model.labels_):.1f}",
                flush=True,
            )


def auto() -> None:
    for size in (1000, 10_000, 70_000):
        measure(f"--auto, {size:,} × 300", tuple(part[-size:] for part in mnist(0)), "--auto")


if __name__ == "__main__":
    print_machine()
    for part in (command, stages, search, rival, auto):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
