"""Figures of single fits: affinity matrices and convergence."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from scipy import sparse

from dalrssc_cli.core.numerics.arrays import Array, Matrix
from dalrssc_cli.experiment.examples import Example
from dalrssc_cli.report.figures.plotting import COLOURS, MARKERS, colour, literal, panels
from dalrssc_cli.report.tables.layout import dataset_title

_MAX_PIXELS = 340


def affinity_figure(example: Example) -> Figure:
    figure, [[panel]] = panels(1, 1, 4.2, 4.3)
    method, fit = next((m, f) for m, f in example.fits.items() if f.affinity is not None)
    truth = example.truth[method]
    draw_affinity(panel, fit.affinity, truth)
    edges = sparse.coo_array(fit.affinity)
    inside = edges.data[truth[edges.row] == truth[edges.col]].sum()
    share = f"{100 * inside / (fit.affinity.sum() or 1):.0f} % of the weight within classes"
    panel.set_title(literal(f"{dataset_title(example.dataset)}, {method}\n{share}"), fontsize=11)
    return figure


def convergence_figure(examples: list[Example]) -> Figure:
    figure, axes = panels(2, len(examples), 3.6 if len(examples) > 1 else 6, 2.7)
    for column, example in zip(axes.T, examples, strict=True):
        column[0].set_title(literal(dataset_title(example.dataset)))
        column[1].set_xlabel("Iteration")
        for i, (method, fit) in enumerate(example.fits.items()):
            if not fit.solution or fit.solution.residuals is None:
                continue
            steps = np.arange(1, fit.iterations + 1)
            style = {"color": colour(i), "marker": MARKERS[i % len(MARKERS)], "markersize": 3.5}
            for panel, residuals in zip(column, fit.solution.residuals.T, strict=True):
                panel.semilogy(steps, residuals, label=literal(method), linewidth=1.2, **style)
        for panel in column:
            panel.axhline(
                next(iter(example.rows.values())).values().get("tol", 0),
                color="0.4",
                linestyle=":",
                label="ε",
            )
            panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes[0, 0].set_ylabel("max |J − C|")
    axes[1, 0].set_ylabel("max |J − previous J|")
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
    return figure


def draw_affinity(panel: Any, affinity: Matrix, labels: Array) -> None:
    order, size = np.argsort(labels, kind="stable"), len(labels)
    # A pixel shows its strongest edge: averaging would fade a sparse graph to white.
    step, edges = math.ceil(size / _MAX_PIXELS), sparse.coo_array(affinity)
    pixel_of = np.argsort(order) // step
    pixels = np.zeros((math.ceil(size / step),) * 2)
    np.maximum.at(pixels, (pixel_of[edges.row], pixel_of[edges.col]), edges.data)
    darkest = np.quantile(pixels[pixels > 0], 0.95) if pixels.any() else 1
    norm = PowerNorm(0.5, 0, darkest)
    panel.imshow(pixels, "Greys", norm, extent=(0, size, size, 0), interpolation="nearest")
    counts = np.unique(labels, return_counts=True)[1]
    for end, count in zip(counts.cumsum(), counts, strict=True):
        box = Rectangle((end - count,) * 2, count, count, fill=False, color=COLOURS[4], lw=0.6)
        panel.add_patch(box)
    panel.spines[:].set_visible(True)
    panel.set(xlabel="Sample", ylabel="Sample")
