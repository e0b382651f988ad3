"""A table that holds only labels, and perhaps their IDs."""

import numpy as np

from dalrssc_cli.datasets.readers.arrays.variables import as_vector
from dalrssc_cli.datasets.readers.labels import Labels
from dalrssc_cli.datasets.readers.options import has_usual_name, listing
from dalrssc_cli.datasets.readers.tables.body import is_comment
from dalrssc_cli.datasets.readers.tables.grid import Grid, trimmed, usual_width
from dalrssc_cli.datasets.readers.tables.numbers import is_number, parse_number
from dalrssc_cli.errors import UserError

_NO_LABEL = ("NA", "NaN", "nan", "N/A", "#N/A", "?")
_NARROWEST_MAP = 5


def labels_in(grid: Grid, source: str) -> Labels:
    numbered = [(line, trimmed(cells)) for line, cells in grid.rows()]
    if not numbered:
        raise UserError("it is empty.")
    width = usual_width(cells for _, cells in numbered)
    # Titles stand above the first full row, or above R's header, which is one cell short.
    start = next(i for i, (_, cells) in enumerate(numbered) if len(cells) == width)
    skipped, rows = [line for line, _ in numbered[:start]], []
    for line, cells in numbered[start:]:
        if len(cells) != width and is_comment(cells):
            skipped.append(line)
        elif len(cells) > width:
            raise UserError(f"line {line} has {len(cells)} cells, and the others have {width}.")
        else:
            rows.append(["" if text in _NO_LABEL else text for text in cells])
            rows[-1] += [""] * (width - len(cells))
    notes = (f"Skipped in {source}: line {listing(skipped)}.",) if skipped else ()

    table = np.array(rows).T if len(rows) == 1 else np.array(rows)
    first, rest = table[0].tolist(), table[1:]
    is_new = first[-1] not in rest[:, -1]
    is_header = is_new and (has_usual_name(first) or first[0].startswith("#") or not first[0])
    names, table = (first, rest) if is_header else ([], table)
    for numbers in (table, table[1:]):
        if table.shape[1] > 1 and numbers.size and all(map(is_number, numbers.flat)):
            matrix = np.vectorize(parse_number)(numbers, ".")
            if (one_hot := as_vector(matrix)) is not None:
                return Labels(source, [one_hot], notes=notes)
            if width >= _NARROWEST_MAP and numbers is table and not names:
                return Labels(source, [matrix], notes=notes)
    return Labels(source, [*table.T], names, is_new and not is_header, notes)
