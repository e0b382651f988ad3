"""Results go to standard output, or whole into a file."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dalrssc_cli.errors import UserError
from dalrssc_cli.files import write_atomically, writing

if TYPE_CHECKING:
    from dalrssc_cli.report.tables.layout import Table


def emit(text: str, output: Path | None) -> None:
    if output is None or str(output) == "-":
        with writing("standard output"):
            click.echo(text, nl=False)
    else:
        write_atomically(output, text)


def show_tables(
    tables: "list[Table]", format_name: str = "text", output: Path | None = None
) -> None:
    from dalrssc_cli.report.tables.formats import FORMATS, in_ascii

    text = "\n".join(map(FORMATS[format_name], tables))
    if format_name == "text" and output is None:
        try:
            text.encode(click.get_current_context().meta.get("encoding", "utf-8"))
        except UnicodeEncodeError:
            text = in_ascii(text)
    emit(text, output)


def check_outputs(
    *outputs: Path | None, data: Iterable[str | None] = (), protocols: Iterable[str | None] = ()
) -> None:
    """Fail before the work if an output cannot be written, or would replace what must be kept."""
    paths = [path for path in outputs if path and str(path) != "-"]
    if len({os.path.normcase(path.resolve()) for path in paths}) < len(paths):
        raise UserError(f"Two outputs would both be {paths[0]}. Give each its own name.")
    for path in paths:
        nearest = path if path.exists() else next(p for p in path.absolute().parents if p.exists())
        if not os.access(nearest, os.W_OK) or not (nearest == path or nearest.is_dir()):
            raise UserError(f"Cannot write {path}: {nearest} forbids it. Choose another place.")
        if path.is_file() and (precious := _precious(path, data, protocols)):
            raise UserError(f"Writing {path} would replace {precious}. Choose another name.")


def _precious(path: Path, data: Iterable[str | None], protocols: Iterable[str | None]) -> str:
    """Files are compared, and not paths: a link or another letter case reaches the same file."""
    from dalrssc_cli.datasets.loading import files_behind
    from dalrssc_cli.experiment.run_file import is_stored
    from dalrssc_cli.protocols.protocol import protocol_file

    data_dir = click.get_current_context().params.get("data_dir")
    inputs = (file for name in data if name for file in files_behind(name, data_dir))
    read = (protocol_file(name) for name in protocols if name)
    for files, what in ((inputs, "the input"), (read, "the protocol that is being read")):
        if any(file.is_file() and path.samefile(file) for file in files):
            return what
    return "a part of a stored run" if is_stored(path) else ""
