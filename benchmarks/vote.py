"""The vote's ACC over three seeds and its time, beside those of other commits.

    python -m benchmarks.vote FOLDER... [--against CHECKOUT]...

Each FOLDER holds .npz files with X and y. A CHECKOUT is a folder with another commit's code.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd

from benchmarks.measuring import print_machine

# It runs in each checkout, so it uses released names alone. The first fit loads compiled code.
_FITS = """
import json, sys, time, warnings
import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics.cluster import contingency_matrix
from dalrssc_cli import AutoLRSSC

warnings.simplefilter("ignore")
AutoLRSSC(3).fit(np.random.default_rng(0).random((500, 20)))
for path in sys.argv[2:]:
    X, y = np.load(path)["X"], np.load(path)["y"]
    for seed in range(int(sys.argv[1])):
        start = time.perf_counter()
        labels = AutoLRSSC(len(np.unique(y)), random_state=seed).fit(X).labels_
        seconds, counts = time.perf_counter() - start, contingency_matrix(y, labels)
        score = 100 * counts[linear_sum_assignment(-counts)].sum() / len(y)
        print(json.dumps({"problem": path, "seed": seed, "ACC": score, "seconds": seconds}))
"""


def fits(checkout: str, folder: Path, n_seeds: int) -> pd.DataFrame:
    paths = sorted(map(str, folder.resolve().glob("*.npz")))
    command = [sys.executable, "-c", _FITS, str(n_seeds), *paths]
    lines = subprocess.check_output(command, cwd=checkout, text=True).splitlines()
    frame = pd.DataFrame(map(json.loads, lines))
    return frame.assign(checkout=checkout, problem=[Path(path).stem for path in frame.problem])


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--against", action="append", default=[])
    parser.add_argument("--seeds", type=int, default=3)
    asked = parser.parse_args()
    print_machine()
    for folder in asked.folders:
        found = pd.concat(fits(each, folder, asked.seeds) for each in [".", *asked.against])
        table = found.pivot_table(["ACC", "seconds"], "problem", "checkout")
        table.loc["Mean"] = table.mean()
        print(f"\n{folder}\n{table.round(2).to_string()}", flush=True)
