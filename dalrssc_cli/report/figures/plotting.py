"""What all figures share: colours, panels and files. No figure touches pyplot's global state."""

import io
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from dalrssc_cli.files import write_atomically

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>"
_NO_DATE = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def panels(rows: int, columns: int, width: float, height: float) -> tuple[Figure, Any]:
    """A figure and its rows × columns axes, each of the given size in inches."""
    figure = Figure((columns * width, rows * height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: str) -> str:
    return text.replace("$", r"\$")


def encode(figure: Figure, kind: str) -> bytes:
    with io.BytesIO() as buffer, rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
        figure.savefig(buffer, format=kind, dpi=150, metadata=_NO_DATE.get(kind))
        return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    write_atomically(path, encode(figure, path.suffix[1:].lower()))
