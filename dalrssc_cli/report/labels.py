"""The output of `dalrssc cluster`."""

import pandas as pd

from dalrssc_cli.core.clustering import Clustering
from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.report.escaping import to_csv


def labels_csv(dataset: Dataset, found: Clustering) -> str:
    """The samples' IDs (or else their row numbers, from 0) and their clusters, in input order."""
    ids = pd.DataFrame(dataset.ids or {"row": [*map(str, range(len(found.labels)))]})
    ours = {"cluster": found.labels}
    if found.confidence is not None:
        ours["confidence"] = found.confidence.round(3)
    return to_csv(ids.rename(columns={name: f"input {name}" for name in ours}).assign(**ours))
