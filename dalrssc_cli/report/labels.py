"""The output of `dalrssc cluster`."""

import pandas as pd

from dalrssc_cli.core.clustering import Clustering
from dalrssc_cli.datasets.dataset import Dataset


def labels_frame(dataset: Dataset, found: Clustering) -> pd.DataFrame:
    """The samples' IDs (or else their row numbers, from 0) and their clusters, in input order."""
    ids = (
        pd.DataFrame(dataset.ids)
        if dataset.ids
        else pd.DataFrame({"row": range(len(found.labels))})
    )
    ours = {"cluster": found.labels}
    if found.confidence is not None:
        ours["confidence"] = found.confidence.round(3)
    return ids.rename(columns={name: f"input {name}" for name in ours}).assign(**ours)
