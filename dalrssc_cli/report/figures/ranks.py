"""The critical-difference diagram of Demšar, JMLR 7, 2006."""

import math

from matplotlib.figure import Figure

from dalrssc_cli.experiment.significance import critical_difference
from dalrssc_cli.report.figures.plotting import COLOURS, literal
from dalrssc_cli.report.tables.ranks import Ranking

_LINE = 0.24  # inches


def ranks_figure(ranking: Ranking) -> Figure:
    """The methods along an axis of mean ranks. A bar joins those within the critical difference."""
    ranks = ranking.mean_ranks
    count, difference = len(ranks), critical_difference(len(ranks), len(ranking.scores))
    bars = cliques(ranks.tolist(), difference)
    top, half = 0.6 + 0.4 * len(bars), math.ceil(count / 2)
    figure = Figure((9, 1.3 + _LINE * (top + half)), layout="constrained")
    panel = figure.subplots()
    panel.set(xlim=(1, count), ylim=(top + half, 0), xticks=range(1, count + 1), yticks=[])
    panel.xaxis.tick_top()
    panel.spines[["left", "right", "bottom"]].set_visible(False)
    for place, (method, rank) in enumerate(ranks.items()):
        is_left = place < half
        depth, edge = top + (place if is_left else count - 1 - place), 1 if is_left else count
        panel.plot([rank, rank, edge], [0, depth, depth], color="0.3", linewidth=0.8, clip_on=False)
        panel.annotate(
            literal(f"{method} ({rank:.2f})"),
            (edge, depth),
            (-4 if is_left else 4, 0),
            textcoords="offset points",
            ha="right" if is_left else "left",
            va="center",
            weight="bold" if method == ranking.reference else "normal",
        )
    for i, ends in enumerate(bars):
        panel.plot(ends, [0.45 + 0.4 * i] * 2, color=COLOURS[0], linewidth=3, clip_on=False)
    title = f"Mean rank over {ranking.over}. The critical difference is {difference:.2f}."
    panel.set_title(literal(title), fontsize=11)
    return figure


def cliques(ranks: list[float], difference: float) -> list[tuple[float, float]]:
    """The ends of each longest run of ascending ranks that spans no more than `difference`."""
    found, reached = [], 0
    for first, rank in enumerate(ranks):
        last = max(i for i, other in enumerate(ranks) if other - rank <= difference)
        if last > max(first, reached):
            found.append((rank, ranks[last]))
            reached = last
    return found
