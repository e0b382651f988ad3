"""The output of `dalrssc cluster`."""

import pandas as pd

from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.method.numerics.arrays import Array
from dalrssc_cli.report.escaping import to_csv


def labels_csv(dataset: Dataset, labels: Array) -> str:
    """The samples' IDs (or else their row numbers, from 0) and their clusters, in input order."""
    ids = pd.DataFrame(dataset.ids or {"row": [*map(str, range(len(labels)))]})
    return to_csv(ids.rename(columns={"cluster": "input cluster"}).assign(cluster=labels))
