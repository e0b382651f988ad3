"""Every method, by its name. A new method is one file and one line here."""

from pkgutil import resolve_name

from dalrssc_cli.methods.method import Method

# A method's file is imported on first use, so that `--help` does not wait for the numerics.
METHODS = {
    "lrssc": "dalrssc_cli.methods.lrssc.method:LRSSCMethod",
    "kmeans": "dalrssc_cli.methods.kmeans:KMeansMethod",
    "knn-spectral": "dalrssc_cli.methods.knn_spectral:KnnSpectralMethod",
    "auto": "dalrssc_cli.methods.auto.method:AutoMethod",
    "estimator": "dalrssc_cli.methods.user:UserMethod",
}
DEFAULT = "lrssc"  # for a row that names no algorithm, whatever the row is called


def method_class(name: str) -> type[Method]:
    return resolve_name(METHODS[name])


def built_in() -> list[str]:
    """Those that run without code from the user."""
    return [name for name in METHODS if name != "estimator"]
