import warnings
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dalrssc_cli.commands import model_options, options, sections
from dalrssc_cli.commands.output import check_outputs, emit
from dalrssc_cli.errors import UserError
from dalrssc_cli.method.settings import MAX_FIT_SAMPLES, Settings, cluster_counts

if TYPE_CHECKING:
    from dalrssc_cli.datasets.dataset import Dataset
    from dalrssc_cli.method.clustering import Fit
    from dalrssc_cli.method.numerics.arrays import Array

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_rare = partial(click.option, cls=sections.Option, section="Less often needed")


@options.command("Cluster your own data.")
@click.argument("file")
@click.option("-k", "--clusters", "k", type=options.COUNT, help="How many.  [default: estimated]")
@click.option("--auto", is_flag=True, help="Let many settings vote, and add a column 'confidence'.")
@model_options.common
@options.protocol("Take the settings from a protocol, such as motion; options override it.", None)
@options.output
@click.option(
    "--plot", type=options.FILE, help="Draw the graph, and each cluster's images (PNG, PDF, SVG)."
)
@options.seed
@options.precision
@options.reading
@model_options.others
@_rare("--min-clusters", type=options.COUNT, help="Without -k, the fewest.  [default: 2]")
@_rare("--max-clusters", type=options.COUNT, help="Without -k, the most.  [default: 50]")
@_rare(
    "--max-fit-samples",
    type=options.COUNT,
    default=MAX_FIT_SAMPLES.default,
    help=MAX_FIT_SAMPLES.help,
)
@_rare("--method", metavar="NAME", help="The protocol's method.  [default: its first]")
@_rare("--like", metavar="NAME", help="The protocol's data set whose settings to take.")
@options.data_dir
def cluster(
    file: str,
    k: int | None,
    auto: bool,
    protocol: str | None,
    output: Path | None,
    plot: Path | None,
    seed: int,
    precision: str,
    min_clusters: int | None,
    max_clusters: int | None,
    max_fit_samples: int,
    method: str | None,
    like: str | None,
    data_dir: Path | None,
    **rest: Any,
) -> None:
    """Cluster your own data, and write one label for each sample as CSV.

    FILE is a table (CSV, TSV, xlsx, ARFF, Parquet), an array (.npy, .npz, .mat, IDX, libsvm, Matrix
    Market), images (a folder, or a TIFF of many pages), or the name of a data set.
    True labels, if it has any, serve only to print ACC, NMI and F1.

    \b
    Examples:
      dalrssc cluster digits -k 10 --auto --output clusters.csv
      dalrssc cluster spectra.csv --id-column batch --plot graph.png
      dalrssc cluster photos/ -k 10 --features dinov2 --auto
      dalrssc cluster large.npy -k 20 --solver local
      dalrssc cluster cars1_truth.mat -k 2 --protocol motion
    """
    from dalrssc_cli.datasets.loading import ReadOptions, load
    from dalrssc_cli.report.labels import labels_csv

    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise click.UsageError(
            f"--plot takes a file name that ends in {', '.join(_PLOT_SUFFIXES)}."
        )
    if (method or like) and not protocol:
        raise click.UsageError("--method and --like pick an entry of a --protocol. Name one.")
    if auto and method:
        raise click.UsageError("--auto is a method of its own. Give it or --method, not both.")
    if k and (min_clusters or max_clusters):
        raise click.UsageError("--min-clusters and --max-clusters bound an estimate. Drop -k.")
    check_outputs(output, plot, data=(file, rest["labels"]), protocols=[protocol])
    values = {key: rest.pop(key) for key in model_options.KEYS}
    if auto:
        method = values["algorithm"] = "auto"
    settings_on = cache(partial(_settings, values, protocol, method, like))
    dataset = load(file, data_dir, ReadOptions(**rest), lambda name: {"": settings_on(name)})

    counts = k, min_clusters, max_clusters
    found, rows = _fit(dataset, counts, settings_on(dataset.name), precision, max_fit_samples, seed)
    emit(labels_csv(dataset, found), output)
    _describe(dataset, found, k)
    if plot:
        from dalrssc_cli.report.figures.clustering import clustering_figure
        from dalrssc_cli.report.figures.plotting import save

        save(clustering_figure(dataset, found, rows), plot)


def _settings(
    values: dict[str, Any], protocol: str | None, method: str | None, like: str | None, dataset: str
) -> Settings:
    from dalrssc_cli.console import note
    from dalrssc_cli.protocols.protocol import BASELINES, load_protocol

    given = {key: values[key] for key in model_options.KEYS if model_options.was_given(key)}
    if protocol:
        chosen = load_protocol(protocol)
        entry = chosen.entry_for(like, dataset)
        name, base = next(iter(chosen.select(entry, (method,) if method else ()).items()))
        where = "" if entry == "*" else f" on {entry}"
        note(f"Settings: {name}{where}, from the protocol {chosen.name}.")
        values = vars(base) | given
    try:
        settings = Settings.checked(values)
    except UserError as error:
        raise UserError(model_options.with_option_names(str(error))) from error
    if settings.algorithm in BASELINES:
        raise UserError(f"{settings.algorithm} is a baseline for `reproduce`. Choose another.")
    for key in sorted(given):
        is_local_zero = key == "low_rank_weight" and settings.uses("solver")  # it asks for that
        if (other := settings.overruled_by(key)) and not is_local_zero:
            cause = f"{model_options.flag(other)} {vars(settings)[other]}"
            raise UserError(
                f"{model_options.flag(key)} has no effect with "
                f"{cause.replace('--algorithm ', '--')}. Change one."
            )
    return settings


def _fit(
    dataset: "Dataset",
    counts: tuple[int | None, int | None, int | None],
    settings: Settings,
    precision: str,
    most: int,
    seed: int,
) -> "tuple[Fit, Array]":
    import numpy as np

    from dalrssc_cli.console import note, progress
    from dalrssc_cli.datasets.feature_cache import features_of
    from dalrssc_cli.method.diagnostics import EmptyGraphWarning
    from dalrssc_cli.method.numerics.parallel import showing
    from dalrssc_cli.method.samples import PRECISIONS, learn_whitening
    from dalrssc_cli.method.whole import fit_whole

    X = features_of(dataset, settings)
    X = learn_whitening(X[np.random.default_rng(seed).permutation(X.shape[0])[:most]], settings)(X)
    with warnings.catch_warnings(), showing(progress):
        warnings.simplefilter("error", EmptyGraphWarning)
        warnings.showwarning = lambda message, *_, **__: note(
            f"Note: {model_options.with_option_names(str(message))}"
        )
        try:
            k = cluster_counts(*counts)
            return fit_whole(X, k, settings, PRECISIONS[precision], most, seed)[:2]
        except (ValueError, MemoryError, EmptyGraphWarning) as error:
            raise UserError(model_options.with_option_names(str(error))) from error


def _describe(dataset: "Dataset", found: "Fit", k: int | None) -> None:
    from dalrssc_cli.console import counted, note
    from dalrssc_cli.experiment.metrics import METRICS

    count = found.labels.max() + 1
    if k is None:
        note(
            f"Estimated k = {count} from the Laplacian's eigengap. That is a rough "
            "guide: look at --plot, and give -k if you know it."
        )
    how = f"in {counted(found.iterations, 'iteration')}"
    if found.confidence is not None:
        mean = found.confidence.mean()
        how = f"by a vote of {found.members} members, with a mean confidence of {mean:.2f}"
    note(f"Found {counted(count, 'cluster')} {how}.")
    if dataset.labels is not None and (classes := dataset.labelled().classes).size:
        labels = found.labels if dataset.unlabelled is None else found.labels[~dataset.unlabelled]
        scores = (f"{name.upper()} {100 * f(classes, labels):.1f}" for name, f in METRICS.items())
        note(f"Against the true labels, in percent: {', '.join(scores)}")
