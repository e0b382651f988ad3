"""`AutoLRSSC` against `LRSSC()` and scikit-learn, on each labelled .npz file of a folder.

    python -m benchmarks.auto FOLDER [--estimate-k | --motion]

Each file holds X and y. --estimate-k compares the estimates of k, and --motion adds that protocol.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.optimize import linear_sum_assignment
from sklearn.metrics.cluster import contingency_matrix

from dalrssc_cli import LRSSC, AutoLRSSC
from dalrssc_cli.methods.prepare import Prepared
from dalrssc_cli.methods.settings import Settings
from dalrssc_cli.protocols.protocol import load_protocol


def is_right(y: Any, labels: Any) -> Any:
    """For each sample, under the best matching of clusters to classes."""
    classes, clusters = linear_sum_assignment(-contingency_matrix(y, labels))
    matched = np.full(labels.max() + 1, -1)
    matched[clusters] = classes
    return matched[labels] == y


def measure(path: Path, options: list[str]) -> dict[str, float]:
    warnings.simplefilter("ignore")
    with np.load(path) as file:
        X, y = file["X"].astype(np.float64), np.unique(file["y"], return_inverse=True)[1]
    k = int(y.max()) + 1
    if "--estimate-k" in options:
        return {"k": k} | {m.__name__: m(None).fit(X).n_clusters_ for m in (LRSSC, AutoLRSSC)}
    others = {name: Settings.checked({"algorithm": name}) for name in ("kmeans", "knn-spectral")}
    if "--motion" in options:
        others["motion"] = load_protocol("motion").methods("*")["h"]
    labels = {
        name: Prepared(X, s.preparation, np.float64).fit(s.method, k, 0).labels
        for name, s in others.items()
    }
    auto = AutoLRSSC(k).fit(X)
    labels |= {"LRSSC": LRSSC(k).fit_predict(X), "AutoLRSSC": auto.labels_}
    right = {name: is_right(y, found) for name, found in labels.items()}
    right["its surer half"] = right["AutoLRSSC"][np.argsort(-auto.confidence_)[: len(y) // 2]]
    return {name: 100 * each.mean() for name, each in right.items()}


if __name__ == "__main__":
    paths = sorted(Path(sys.argv[1]).glob("*.npz"), key=lambda path: path.name.lower())
    rows = Parallel(-1)(delayed(measure)(path, sys.argv[2:]) for path in paths)
    table = pd.DataFrame(rows, [path.stem for path in paths])
    print(table.round(1).to_string(), end="\n\n")
    if "k" in table:
        errors = table.sub(table.pop("k"), axis=0).abs()
        summary = {
            "mean error": errors.mean(),
            "median": errors.median(),
            "exact": errors.eq(0).sum(),
        }
        print(pd.DataFrame(summary).round(1).to_string())
    else:
        print(table.mean().round(2).to_string())
        print(f"AutoLRSSC − LRSSC, at worst: {(table.AutoLRSSC - table.LRSSC).min():+.1f}")
