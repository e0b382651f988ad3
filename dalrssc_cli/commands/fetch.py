from pathlib import Path

import click

from dalrssc_cli.commands import options
from dalrssc_cli.errors import UserError


@options.command("Download the paper's data ahead of time.")
@options.datasets(
    "mnist, orl, coil20, all (those three) or mnist-full. Repeat it for several.  [default: all]"
)
@options.data_dir
def fetch(datasets: tuple[str, ...], data_dir: Path | None) -> None:
    """Download the paper's data ahead of time, and print where it is.

    A file that is already there, with the right SHA-256, is not downloaded again.

    \b
    Examples:
      dalrssc fetch
      dalrssc fetch --dataset orl --data-dir ~/datasets
    """
    from dalrssc_cli.console import note
    from dalrssc_cli.datasets import download
    from dalrssc_cli.datasets.named import NAMED, expand_names

    names = expand_names(datasets or ("all",))
    if unknown := [name for name in names if name not in NAMED]:
        raise UserError(
            f"There is no data set {unknown[0]!r}. Choose from {', '.join(NAMED)}, all."
        )
    for name in names:
        if not NAMED[name].files:
            note(f"{name} comes with scikit-learn and needs no download.")
        for file in NAMED[name].files:
            click.echo(download.fetch(file, data_dir))
