"""The table of mean ranks as a diagram, with the very same p-values."""

import math
import textwrap

import pandas as pd
from matplotlib.lines import Line2D

from dalrssc_cli.experiment.significance import ALPHA
from dalrssc_cli.report.figures.plotting import (
    COLOURS,
    COLUMN_WIDTH,
    Plot,
    legend_below,
    literal,
    panels,
    printed,
)
from dalrssc_cli.report.tables.layout import p_text
from dalrssc_cli.report.tables.notes.wording import phrase
from dalrssc_cli.report.tables.ranks import TEST, Ranking

_LINE = 0.14  # inches


def ranks_plot(ranking: Ranking) -> Plot:
    """A dot for each row. There are no bars, since the test does not go by the mean ranks."""
    ranks, reference = ranking.mean_ranks, ranking.choices.reference_row
    p_values, count = ranking.p_values[ranks.index], len(ranks)
    figure, [[panel]] = panels(1, 1, COLUMN_WIDTH, 0.95 + _LINE * count)
    name = printed(ranking.label(reference)) if reference in ranks else ""
    kinds = [
        (name, ranks.index == reference, "D", COLOURS[4], COLOURS[4]),
        (f"Differs from {name} (p < {ALPHA})", p_values < ALPHA, "o", COLOURS[0], COLOURS[0]),
        ("No significant difference", p_values >= ALPHA, "o", COLOURS[0], "white"),
    ]
    if p_values.isna().all():
        kinds = [("", p_values.isna(), "s", "0.35", "0.35")]
    dots: list[Line2D] = []
    for label, is_one, marker, edge, face in kinds:
        if places := [place for place, is_this in enumerate(is_one) if is_this]:
            style = {"label": label, "color": edge, "markerfacecolor": face, "linestyle": ""}
            dots += panel.plot(ranks.iloc[places], places, marker=marker, **style)
    panel.set(
        xlim=(0.5, count + 0.5),
        ylim=(count - 0.5, -0.5),
        xticks=range(1, count + 1, math.ceil(count / 10)),
    )
    panel.set_yticks(range(count), [printed(ranking.label(row)) for row in ranks.index])
    panel.set_xlabel("Mean rank (1 is the best)")
    panel.grid(color="0.92")
    title = f"{ranking.title} over {ranking.over}"
    caption = phrase("{}.", title)
    if p_values.notna().any():
        side = panel.secondary_yaxis("right")
        side.set_ticks(range(count), ["" if math.isnan(p) else p_text(p) for p in p_values])
        side.set_ylabel("p", rotation=0, y=1.0, va="bottom", ha="right", labelpad=-12)
        against = ranking.label(reference)
        caption = phrase(f"{{}} p: against {{}}, by {TEST}.", caption, against)
        legend_below(figure, dots)
    elif name:
        caption = phrase("{} Too few for a test against {}.", caption, ranking.label(reference))
    figure.suptitle(literal(textwrap.fill(title, 55)))
    numbers = pd.DataFrame({"method": ranks.index, "mean_rank": ranks, "p_value": p_values})
    return Plot(f"ranks-{ranking.name}", figure, numbers, caption)
