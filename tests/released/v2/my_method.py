"""A user's estimator with no `predict`. The stored run holds this file's checksum."""

from sklearn.cluster import AgglomerativeClustering


def make(n_clusters, linkage="ward"):
    return AgglomerativeClustering(n_clusters, linkage=linkage)
