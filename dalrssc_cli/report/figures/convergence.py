"""How each solver's history develops on one problem."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from dalrssc_cli.core.numerics.arrays import Array
from dalrssc_cli.experiment.examples import Example
from dalrssc_cli.report.figures.graphs import example_title
from dalrssc_cli.report.figures.plotting import Plot, legend_below, literal, panel_grid, printed
from dalrssc_cli.report.figures.styles import Styles
from dalrssc_cli.report.tables.layout import method_cell

_HEADINGS = {"residual": "Residual", "change": "Change"}
_MAX_LINEAR_STEPS = 50
_CAPTION = (
    "Convergence on the first problem. The residual is how far a solver's constraints are from "
    "holding, and the change how far its iterate moves."
)


def convergence_plot(examples: list[Example], names: dict[str, str], styles: Styles) -> Plot | None:
    """A panel for each data set and each name in the histories."""
    series = dict.fromkeys(name for e in examples for f in e.fits.values() for name in f.history)
    shown = [
        (example, name, rows)
        for name in series
        for example in examples
        if (rows := {m: f.history[name] for m, f in example.fits.items() if name in f.history})
    ]
    if not shown:
        return None
    n_datasets = len({id(example) for example, *_ in shown})
    figure, axes = panel_grid(len(shown), math.ceil(n_datasets / math.ceil(n_datasets / 3)), 1.6)
    lines, numbers = {}, []
    for panel, (example, name, rows) in zip(axes, shown, strict=True):
        is_logarithmic = _set_scales(panel, [*rows.values()])
        for row, values in rows.items():
            steps = np.arange(1, len(values) + 1)
            drawn = np.where(values > 0, values, np.nan) if is_logarithmic else values
            label = printed(method_cell(row, example.record, names))
            marks = 0.12 if len(values) > 12 else 1  # a share of the panel's diagonal, or each
            [lines[row]] = panel.plot(steps, drawn, label=label, markevery=marks, **styles[row])
            facts = {"dataset": example.record.dataset, "method": row, "series": name}
            numbers.append(pd.DataFrame(facts | {"iteration": steps, "value": values}))
        tolerances = {example.rows[row].values().get("tol") for row in rows}
        if len(tolerances) == 1 and None not in tolerances and name in _HEADINGS:
            lines[""] = panel.axhline(*tolerances, color="0.4", linestyle=":", label="Tolerance")
        panel.set(xlabel="Iteration", ylabel=_HEADINGS.get(name, literal(name)))
        if n_datasets > 1 or panel is axes[0]:
            panel.set_title(example_title(example))
    legend_below(figure, [lines[row] for row in sorted(lines, key=lambda row: not row)])
    return Plot("convergence", figure, pd.concat(numbers), _CAPTION)


def _set_scales(panel: Any, histories: list[Array]) -> bool:
    """Whether the values get a logarithmic axis. An objective may be negative, or barely move."""
    if max(map(len, histories)) > _MAX_LINEAR_STEPS:
        panel.set_xscale("log")  # or a solver with few steps could not be seen
        panel.xaxis.set_major_formatter("{x:g}")
    else:
        panel.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    values = np.concatenate(histories)
    values = values[np.isfinite(values) & (values != 0)]
    is_logarithmic = bool(values.size and values.min() > 0 and values.max() > 10 * values.min())
    panel.set_yscale("log" if is_logarithmic else "linear")
    return is_logarithmic
