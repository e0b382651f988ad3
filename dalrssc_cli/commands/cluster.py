import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dalrssc_cli.commands import model_options, options
from dalrssc_cli.commands.output import check_outputs, emit
from dalrssc_cli.errors import UserError
from dalrssc_cli.method.settings import MAX_FIT_SAMPLES, Settings

if TYPE_CHECKING:
    from dalrssc_cli.datasets.dataset import Dataset
    from dalrssc_cli.method.clustering import Fit
    from dalrssc_cli.method.numerics.arrays import Array

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


@options.command("Cluster your own data.")
@click.argument("file")
@click.option("-k", "--clusters", "k", type=options.COUNT, help="How many.  [default: estimated]")
@options.output
@click.option(
    "--plot", type=options.FILE, help="Draw the graph and its eigenvalues (PNG, PDF, SVG)."
)
@options.seed
@options.precision
@click.option(
    "--max-fit-samples",
    type=options.COUNT,
    default=MAX_FIT_SAMPLES.default,
    help=MAX_FIT_SAMPLES.help,
)
@options.protocol("Take the settings from a protocol; options override it.", None)
@click.option("--method", metavar="NAME", help="The protocol's method.  [default: its first]")
@click.option("--like", metavar="NAME", help="The protocol's data set whose settings to take.")
@options.reading
@model_options.settings
@options.data_dir
def cluster(
    file: str,
    k: int | None,
    output: Path | None,
    plot: Path | None,
    seed: int,
    precision: str,
    max_fit_samples: int,
    protocol: str | None,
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
      dalrssc cluster digits -k 10 --output clusters.csv
      dalrssc cluster spectra.csv --id-column batch --plot graph.png
      dalrssc cluster faces/ -k 40 --image-shape 32x32 --protocol best --like orl
    """
    from dalrssc_cli.datasets.loading import ReadOptions, load
    from dalrssc_cli.report.labels import labels_csv

    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise click.UsageError(
            f"--plot takes a file name that ends in {', '.join(_PLOT_SUFFIXES)}."
        )
    if (method or like) and not protocol:
        raise click.UsageError("--method and --like pick an entry of a --protocol. Name one.")
    check_outputs(output, plot, data=(file, rest["labels"]), protocols=[protocol])
    values = {key: rest.pop(key) for key in model_options.KEYS}
    dataset = load(file, data_dir, ReadOptions(**rest))
    settings = _settings(values, dataset.name, protocol, method, like)

    found, rows = _fit(dataset, k, settings, precision, max_fit_samples, seed)
    emit(labels_csv(dataset, found.labels), output)
    _describe(dataset, found, k)
    if plot:
        from dalrssc_cli.report.figures.graphs import clustering_figure
        from dalrssc_cli.report.figures.plotting import save

        save(clustering_figure(found.affinity, found.labels[rows]), plot)


def _settings(
    values: dict[str, Any], dataset: str, protocol: str | None, method: str | None, like: str | None
) -> Settings:
    from dalrssc_cli.console import note
    from dalrssc_cli.protocols.protocol import load_protocol

    given = {key: value for key, value in values.items() if model_options.was_given(key)}
    if protocol:
        chosen = load_protocol(protocol)
        entry = chosen.entry_for(like, dataset)
        name, base = next(iter(chosen.select(entry, (method,) if method else ()).items()))
        note(f"Settings: {name} on {entry}, from the protocol {chosen.name}.")
        values = vars(base) | given
    try:
        settings = Settings.checked(values)
    except UserError as error:
        raise UserError(model_options.with_option_names(str(error))) from error
    if settings.algorithm != "lrssc":
        raise UserError(f"{settings.algorithm} is a baseline for `reproduce`. Choose another.")
    for key in given.keys() - {"low_rank_weight"}:  # 0 is what the local solver asks for
        if other := settings.overruled_by(key):
            idle, cause = map(model_options.flag, (key, other))
            raise UserError(
                f"{idle} has no effect with {cause} {vars(settings)[other]}. Change one."
            )
    return settings


def _fit(
    dataset: "Dataset", k: int | None, settings: Settings, precision: str, most: int, seed: int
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
    note(f"Found {counted(count, 'cluster')} in {counted(found.iterations, 'iteration')}.")
    if dataset.labels is not None and (classes := dataset.labelled().classes).size:
        labels = found.labels if dataset.unlabelled is None else found.labels[~dataset.unlabelled]
        scores = (f"{name.upper()} {100 * f(classes, labels):.1f}" for name, f in METRICS.items())
        note(f"Against the true labels, in percent: {', '.join(scores)}")
