"""A table whose samples are its columns, turned round."""

from dalrssc_cli.datasets.readers.options import ID_NAME, listing, named_like_labels
from dalrssc_cli.datasets.readers.tables.body import Body, is_comment
from dalrssc_cli.datasets.readers.tables.grid import Grid, Row
from dalrssc_cli.datasets.readers.tables.header import find_header
from dalrssc_cli.datasets.readers.tables.numbers import is_number, parse_number
from dalrssc_cli.datasets.readers.tables.table import Table, parse_table
from dalrssc_cli.errors import UserError


def parse_by_columns(grid: Grid, has_header: bool | None) -> Table:
    """`has_header` says whether the first column names the features."""
    body = Body(grid)
    header = find_header(grid, body, None, in_doubt=has_header)
    rows, skipped = _full_rows(grid, body, header)
    columns = [*map(list, zip(*(cells for _, cells in rows), strict=True))]
    names = header[1] if header else [""] * body.width

    # Columns of text or of IDs describe the features, and the first of them gives their names.
    describing = [i for i in body.textual if 2 * sum(map(is_number, columns[i])) < len(rows)]
    describing += [
        i
        for i in body.numeric
        if ID_NAME.fullmatch(names[i])
        if not any(parse_number(text, grid.decimal) % 1 > 0 for text in columns[i])  # measured
    ]
    describing += grid.index
    if has_header or (header and not names[0] and has_header is None):
        describing.append(0)
    naming, *aside = sorted(set(describing)) or [-1]
    titles = columns[naming] if describing else [""] * len(rows)
    titles = [title or f"line {line}" for title, (line, _) in zip(titles, rows, strict=True)]
    index: tuple[int, ...] = ()
    if header and any(map(is_number, names)) and not named_like_labels(titles[:1]):
        titles[0], index = "sample", (0,)  # or the samples' numbers would pass for a feature

    notes = [*grid.notes, "Samples: the columns (--samples-in rows is the other way)."]
    if index:
        notes.append("The header gives the samples' IDs.")
    if aside:
        notes.append(f"Set aside, not samples: {listing(names[i] or i + 1 for i in aside)}.")
    if skipped:
        notes.append(f"Skipped as titles or notes: line {listing(skipped)}.")
    left_out = {naming, *aside}
    new = [(-1, titles), *((i + 1, cells) for i, cells in enumerate(columns) if i not in left_out)]
    turned = Grid(lambda: iter(new), grid.decimal, notes, ("column", "line"), index)
    return parse_table(turned, True)


def _full_rows(grid: Grid, body: Body, header: Row | None) -> tuple[list[Row], list[int]]:
    """The header and the lines with a cell for each sample, and the numbers of all others."""
    rows, skipped = [(header[0], header[1][: body.width])] if header else [], []
    for line, cells in grid.rows():
        if header and line == header[0]:
            continue
        fits = len(cells) >= body.width and not any(cells[body.width :])
        is_title = header and line < header[0]
        if fits and body.is_wide(cells) and (body.has_numbers(cells) or not is_comment(cells)):
            rows.append((line, cells[: body.width]))
        elif is_title or not body.could_be_sample(cells):
            skipped.append(line)
        else:
            raise UserError(
                f"line {line} has {sum(map(bool, cells))} cells filled, and the others have "
                f"{body.width}. Mend or delete it."
            )
    return rows, skipped
