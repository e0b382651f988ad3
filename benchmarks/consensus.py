"""The comparison behind the vote's consensus: each rule on the same members' labels.

    python -m benchmarks.consensus FOLDER...

Each FOLDER holds .npz files with X and y. It prints the mean ACC over the seeds 1 to 3 for each
folder, and the most that a rule loses against k-means alone on any problem.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from dalrssc_cli.core.samples import Samples
from dalrssc_cli.experiment.metrics import accuracy
from dalrssc_cli.methods.auto import consensus, recipe
from dalrssc_cli.methods.auto.consensus import member_weights, strongest_link
from dalrssc_cli.methods.auto.ensemble import Ensemble


def link_below(factor: float) -> Any:
    return lambda votes, new, old: strongest_link(votes, new) < factor * strongest_link(votes, old)


# When average linkage overrules k-means.
RULES = {
    "never": lambda *_: False,
    "always": lambda *_: True,
    "link below 1": link_below(1),
    "link below 0.7": link_below(0.7),
    "link below 0.5": link_below(0.5),
    "by the samples moved (ours)": consensus._is_clearly_better,
}
POWERS = 0, 1, 2  # of the members' weights; ours is 1


def scores(path: Path) -> Iterator[dict[str, Any]]:
    X, y = np.load(path)["X"], np.load(path)["y"]
    k = len(np.unique(y))
    for seed in (1, 2, 3):
        found = Ensemble(Samples(X), recipe.SOLVER, None, seed).member_labels(k)
        members = [*found.values()]
        weights = member_weights([member.graph for member in found], members)
        for power in POWERS:
            for rule, function in RULES.items():
                with patch.object(consensus, "_is_clearly_better", function):
                    labels = consensus.consensus(members, weights**power, k, seed, True)[0]
                where = {"folder": path.parent.name, "problem": path.stem}
                yield where | {"power": power, "rule": rule, "ACC": 100 * accuracy(y, labels)}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    paths = (path for folder in sys.argv[1:] for path in sorted(Path(folder).glob("*.npz")))
    frame = pd.DataFrame(row for path in paths for row in scores(path))
    means = frame.pivot_table("ACC", ["power", "rule"], ["folder", "problem"], sort=False)
    table = means.T.groupby("folder").mean().T
    table["worst loss"] = (means - means.xs("never", level="rule")).min(axis=1)
    print(table.round(1).to_string())
