"""A search's scores against each parameter that it varied."""

import math
import re
from collections.abc import Iterator

import pandas as pd

from dalrssc_cli.datasets.loading import SOURCES
from dalrssc_cli.methods.user import PREFIX
from dalrssc_cli.report.figures.plotting import (
    COLOURS,
    Plot,
    legend_below,
    literal,
    panel_grid,
    printed,
)
from dalrssc_cli.report.tables.layout import Cell, cell
from dalrssc_cli.report.trials import setting_text, varied_keys

_COLUMNS, _MAX_TICKS = 4, 5
_CAPTION = (
    "The score that ranked each trial, against each parameter: the mean of its in-sample and "
    "out-of-sample ACC, or its ACC where nothing is held out. Trials that were dropped early saw "
    "fewer partitions, so their scores are noisier."
)


def tuning_plots(trials: pd.DataFrame, labels: dict[str, Cell]) -> Iterator[Plot]:
    """One for each data set on which anything varied. `labels` has the rows' printed names."""
    trials = trials.reset_index(drop=True)
    for name, own in trials.groupby("dataset", sort=False):
        if plot := _plot(str(name), own, labels):
            yield plot


def _plot(dataset: str, trials: pd.DataFrame, labels: dict[str, Cell]) -> Plot | None:
    scores = trials[["acc_in", "acc_out"]].mean(axis=1)  # in the order of `Trial.merit`
    axes_shown = [
        (method, key, own[own[key].notna()])
        for method, own in trials.groupby("method", sort=False)
        for key in varied_keys(own)
        if own[key].nunique() > 1
    ]
    if not axes_shown:
        return None
    figure, axes = panel_grid(len(axes_shown), _COLUMNS if len(axes_shown) > 3 else 1, 1.35)
    for panel, (method, key, own) in zip(axes, axes_shown, strict=True):
        values = sorted(set(own[key]), key=lambda value: (isinstance(value, str), value))
        places = own[key].map(values.index)  # evenly spaced, since a grid may be logarithmic
        for rows, label, style in (
            (own.partitions < own.partitions.max(), "Dropped early", {"color": "0.7", "s": 6}),
            (own.partitions == own.partitions.max(), "Finalist", {"color": COLOURS[0], "s": 10}),
            (own["rank"] == 1, "Chosen", {"color": COLOURS[4], "marker": "*", "s": 60}),
        ):
            panel.scatter(places[rows], scores[own.index][rows], label=label, **style)
        ticks = range(0, len(values), math.ceil(len(values) / _MAX_TICKS))
        panel.set_xticks(ticks, [literal(setting_text(values[i])) for i in ticks])
        name = printed(labels.get(str(method), cell(method)))
        panel.set(
            xlabel=f"{name}: {literal(key.removeprefix(PREFIX))}",
            xlim=(-0.5, len(values) - 0.5),
            ymargin=0.12,
        )
    is_split = trials.acc_out.notna().any()
    figure.supylabel(f"ACC [%]{', in and out of sample' if is_split else ''}", fontsize=8)
    legend_below(figure, axes[0].get_legend_handles_labels()[0])
    titles = {"*": "all data sets jointly"} | {name: data.title for name, data in SOURCES.items()}
    figure.suptitle(literal(f"Tuning on {titles.get(dataset, dataset)}"))
    numbers = trials.dropna(axis=1, how="all").assign(ranked_by=scores)
    return Plot("tuning-" + re.sub(r"[^\w.-]", "_", dataset), figure, numbers, _CAPTION)
