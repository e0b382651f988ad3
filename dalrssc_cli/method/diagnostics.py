"""Warnings about data or settings that make a clustering doubtful."""

import warnings

from dalrssc_cli.method.numerics.arrays import Array

_ROWS_SHOWN = 10


class ClusteringWarning(UserWarning):
    """The fit finished, but something about the data or the graph deserves a look."""


class EmptyGraphWarning(ClusteringWarning):
    """No sample is linked to another, so the labels mean nothing."""


def warn(message: str, category: type[Warning] = ClusteringWarning) -> None:
    warnings.warn(message, category, stacklevel=3)


def warn_about_rows(rows: Array, problem: str) -> None:
    if rows.size:
        shown = ", ".join(map(str, rows[:_ROWS_SHOWN]))
        more = f" and {rows.size - _ROWS_SHOWN} more" if rows.size > _ROWS_SHOWN else ""
        warn(
            f"Samples that {problem} join the nearest cluster, which says little about them: "
            f"row{'s' * (rows.size > 1)} {shown}{more} (counting from 0)."
        )
