"""Results go to standard output, or whole into a file."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dalrssc_cli.errors import UserError
from dalrssc_cli.files import write_atomically

if TYPE_CHECKING:
    from dalrssc_cli.report.tables.layout import Table


def emit(text: str, output: Path | None) -> None:
    if output is None or str(output) == "-":
        click.echo(text, nl=False)
    else:
        write_atomically(output, text)


def show_tables(
    tables: "list[Table]", format_name: str = "text", output: Path | None = None
) -> None:
    from dalrssc_cli.report.tables.formats import FORMATS
    from dalrssc_cli.report.tables.layout import BOLD_MARK

    text = "\n".join(map(FORMATS[format_name], tables))
    if format_name == "text" and output is None:  # click drops the style outside a terminal
        text = re.sub(rf"{BOLD_MARK}\S+", lambda found: click.style(found[0], bold=True), text)
    emit(text, output)


def check_writable(path: Path) -> None:
    """Fail before the work, not after it."""
    nearest = path if path.exists() else next(p for p in path.absolute().parents if p.exists())
    if not os.access(nearest, os.W_OK) or not (nearest == path or nearest.is_dir()):
        raise UserError(f"Cannot write {path}: {nearest} does not allow it. Choose another place.")
