"""The paper's Figure 1, and the distributions of the scores."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dalrssc_cli.experiment.metrics import PAPER_METRICS
from dalrssc_cli.experiment.run_file import Run
from dalrssc_cli.methods.lrssc.penalties import Exponential, Lp
from dalrssc_cli.report.figures.plotting import COLOURS, literal, panels
from dalrssc_cli.report.tables.comparison import printed_table
from dalrssc_cli.report.tables.layout import dataset_title
from dalrssc_cli.report.tables.summary import in_order, score_columns

_PENALTIES = {
    r"$\ell_1$": (Lp(1), COLOURS[1], "--"),
    r"$\ell_{2/3}$": (Lp(2 / 3), COLOURS[2], "-."),
    r"$\ell_{1/2}$": (Lp(1 / 2), COLOURS[3], (0, (5, 1))),
    r"$\ell_0$": (Lp(0), COLOURS[4], ":"),
    r"$50\,h_{1/50,\,1}$ (MNIST)": (Exponential(1 / 50, 1), COLOURS[6], "-"),
    r"$5\,h_{1/5,\,1}$ (ORL)": (Exponential(1 / 5, 1), COLOURS[5], "-"),
    r"$h_{30,\,1.5}\,/\,30$ (COIL20)": (Exponential(30, 1.5), COLOURS[0], "-"),
}
_SPLITS = {
    "in": (-0.2, COLOURS[0], "In sample (left)"),
    "out": (0.2, COLOURS[1], "Out of sample (right)"),
}
_PRINTED: dict[str, Any] = {
    "marker": "D",
    "markersize": 4.5,
    "linestyle": "",
    "color": "black",
    "markerfacecolor": "white",
}


def penalties_figure() -> Figure:
    figure, [[left, right]] = panels(1, 2, 5, 4.3)
    x = np.linspace(-3, 3, 1201)
    for label, (penalty, colour, dashes) in reversed(_PENALTIES.items()):
        left.plot(x, penalty.value(x), color=colour, linestyle=dashes, label=label)
        right.plot(x, penalty.prox(x, 1), color=colour, linestyle=dashes)
    left.set(title="Penalty", xlabel="x")
    right.set(title="Proximal operator, t = 1", xlabel="x")
    figure.legend(
        loc="outside lower center", ncols=7, frameon=False, reverse=True, columnspacing=1.2
    )
    return figure


def scores_figure(runs: list[Run]) -> Figure:
    figure, axes = panels(len(runs), len(PAPER_METRICS), 3.6, 2.5 if len(runs) > 1 else 3.2)
    printed = printed_table().query("not misprinted").set_index(["dataset", "metric", "split"])
    printed = printed.sort_index()
    legend: list[Any] = [
        Patch(color=colour, alpha=0.6, label=label) for _, colour, label in _SPLITS.values()
    ]
    legend.append(Line2D([], [], color="black", label="Our mean"))
    for row, run in zip(axes, in_order(runs), strict=True):
        row[0].set_ylabel(literal(dataset_title(run.record.dataset)).replace(" (", "\n("))
        for metric, split, scores in score_columns(run):
            panel = row[list(PAPER_METRICS).index(metric)]
            places = pd.Series(np.arange(scores.shape[1]) + _SPLITS[split][0], scores.columns)
            _draw_violins(panel, scores, places, _SPLITS[split][1])
            if (key := (run.record.dataset, metric, split)) in printed.index:
                means = printed.loc[[key]].set_index("method").printed_mean.reindex(places.index)
                legend[3:] = panel.plot(places, means, label="Printed in the paper", **_PRINTED)
    for panel, metric in zip(axes[0], PAPER_METRICS, strict=True):
        panel.set_title(f"{metric.upper()} [%]")
    figure.legend(handles=legend, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _draw_violins(panel: Any, scores: pd.DataFrame, places: pd.Series, colour: str) -> None:
    for method, place in places.items():
        values = scores[method].dropna()
        if values.std() > 1e-6:  # a density needs a spread
            [body] = panel.violinplot(values, [place], widths=0.38, showextrema=False)["bodies"]
            body.set(facecolor=colour, alpha=0.6)
    panel.hlines(scores.mean(), places - 0.19, places + 0.19, color="black", linewidth=1.2)
    names = [literal(method).replace("-", "-\n") for method in scores.columns]
    panel.set_xticks(range(len(names)), names, fontsize=9 if len(names) < 6 else 7.5)
    panel.grid(axis="y", color="0.92")
    panel.set_axisbelow(True)
