"""Time and peak memory of one fit on N MNIST images (h, λ = 0.3), on one thread."""

import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measuring import print_machine, seconds
from dalrssc_cli import LRSSC
from dalrssc_cli.core.samples import PRECISIONS
from dalrssc_cli.datasets.named import load_named

if __name__ == "__main__":
    print_machine()
    images = load_named("mnist", None).X
    model = LRSSC(10, low_rank_weight=0.3).fit(images[:100])  # loads what the first fit loads
    for size in (300, 1000, 3000):
        for name, dtype in PRECISIONS.items():
            X = images[:size].astype(dtype)
            tracemalloc.start()  # it sees NumPy's arrays and LAPACK's workspaces
            with threadpool_limits(1):
                time = seconds(model.fit, X)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            arrays = peak / (size**2 * np.dtype(dtype).itemsize)
            print(
                f"N = {size}, {name}: {time:.1f} s, {model.n_iter_} iterations, "
                f"{peak / 2**20:.0f} MiB = {arrays:.1f} N×N arrays",
                flush=True,
            )
