"""Every method, by its name. A new method is one file and one line here."""

from pkgutil import resolve_name

from dalrssc_cli.methods.method import Method

# A method's file is imported on first use, so that `--help` does not wait for the numerics.
METHODS = {
    "lrssc": "dalrssc_cli.methods.lrssc.method:LRSSCMethod",
    "ssc": "dalrssc_cli.methods.baselines.ssc:SSCMethod",
    "lrr": "dalrssc_cli.methods.baselines.lrr:LRRMethod",
    "lsr": "dalrssc_cli.methods.baselines.lsr:LSRMethod",
    "l2-graph": "dalrssc_cli.methods.baselines.l2_graph:L2GraphMethod",
    "bdr": "dalrssc_cli.methods.baselines.bdr:BDRMethod",
    "gmc": "dalrssc_cli.methods.baselines.gmc:GMCMethod",
    "omp": "dalrssc_cli.methods.baselines.omp:OMPMethod",
    "ensc": "dalrssc_cli.methods.baselines.ensc:EnSCMethod",
    "tsc": "dalrssc_cli.methods.baselines.tsc:TSCMethod",
    "ork": "dalrssc_cli.methods.baselines.ork:ORKMethod",
    "mlrssc": "dalrssc_cli.methods.multiview.mlrssc:MLRSSCMethod",
    "coreg": "dalrssc_cli.methods.multiview.coreg:CoRegMethod",
    "mv-gmc": "dalrssc_cli.methods.multiview.mv_gmc:MultiViewGMCMethod",
    "kmeans": "dalrssc_cli.methods.baselines.kmeans:KMeansMethod",
    "knn-spectral": "dalrssc_cli.methods.baselines.knn_spectral:KnnSpectralMethod",
    "auto": "dalrssc_cli.methods.auto.method:AutoMethod",
    "estimator": "dalrssc_cli.methods.user:UserMethod",
}

# How some of them are offered and run. Most methods need no entry.
# These need tracks or several views, so `--method all` has them only where a protocol lists them.
SPECIALISED = ("ork", "mlrssc", "coreg", "mv-gmc")
OWN_WHITENING = ("auto", "ork")  # beside a protocol's rows, they take no whitening from those
OWN_DIMENSION = ("lrssc", "knn-spectral")  # nor do these take d or the assignment
UNTUNED = ("auto", "kmeans", "knn-spectral", "estimator")  # a table does not say that they are
WITHOUT_C = ("tsc", "coreg", "mv-gmc")  # their solvers give a graph, so C's metrics do not apply
MANY_FITS = ("auto",)  # they keep all cores busy even on few samples
DEFAULT = "lrssc"  # for a row that names no algorithm, whatever the row is called


def method_class(name: str) -> type[Method]:
    found = resolve_name(METHODS[name])
    if found.name != name:  # runs store the class's name, and would come back as another method
        raise TypeError(
            f"{found.__name__} has the name {found.name!r}, but its line says {name!r}."
        )
    return found


def built_in() -> list[str]:
    """Those that run without code from the user."""
    return [name for name in METHODS if name != "estimator"]
