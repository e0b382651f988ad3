"""`dalrssc cluster` on large inputs: 10,000 and 100,000 × 200, and all MNIST test images."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measuring import print_machine, run_dalrssc


def save_subspaces(path: Path, size: int) -> None:
    """Ten noisy subspaces of dimension 8 in 200 dimensions."""
    generator = np.random.default_rng(0)
    labels = generator.integers(10, size=size)
    X = 0.5 * generator.standard_normal((size, 200))
    for label in range(10):
        members = labels == label
        X[members] += generator.standard_normal((members.sum(), 8)) @ generator.normal(
            size=(8, 200)
        )
    np.savez(path, X=X, labels=labels)


def measure(name: str, *arguments: object) -> float:
    time, peak, notes = run_dalrssc("cluster", *arguments, "-k", 10)
    print(f"{name}: {time:.1f} s, {peak:.2f} GiB. {notes.splitlines()[-1]}", flush=True)
    return time


if __name__ == "__main__":
    print_machine()
    with TemporaryDirectory() as folder:
        times = []
        for size in (10_000, 100_000):
            save_subspaces(Path(folder, "data.npz"), size)
            times.append(measure(f"{size:,} × 200", Path(folder, "data.npz")))
    print(f"Ten times the samples take {times[1] / times[0]:.2f} times as long")
    measure("MNIST", "mnist")
    measure("MNIST, protocol best", "mnist", "--protocol", "best", "--precision", "single")
