"""Find the table among rows of cells: its header, its body, and the lines around them."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dalrssc_cli.datasets.readers.numbers import is_missing, is_number, parse_number
from dalrssc_cli.datasets.readers.options import LABEL_NAMES, listing
from dalrssc_cli.errors import UserError

Row: TypeAlias = tuple[int, list[str]]  # a line number and its cells

ID_NAME = re.compile(
    r"(?i:|#|unnamed: \d+|(.*[ _.-])?(id|idx|index|no|nr)\.?|id[ _.-].*|row|sample|name)"
    r"|.*[a-z](Id|ID)"
)
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|gesamt):?", re.IGNORECASE)
_ROWS_SNIFFED = 200


@dataclass(frozen=True)
class Grid:
    rows: Callable[[], Iterator[Row]]  # each call starts again, so no file is held as text
    decimal: str
    notes: list[str]

    def filled_rows(self) -> Iterator[Row]:
        return (row for row in self.rows() if any(text.strip() for text in row[1]))

    def transposed(self) -> "Grid":
        rows = [cells for _, cells in self.filled_rows()]
        width = _usual_width(rows)
        while rows and sum(map(bool, rows[0])) <= 1 < width:  # a title
            del rows[0]
        if any(len(cells) != width for cells in rows):
            raise UserError("its lines differ in length, so it cannot be read by columns.")
        columns = list(enumerate(map(list, zip(*rows, strict=True)), 1))
        notes = [*self.notes, "Read by columns: a line in any message is a column of the file."]
        return replace(self, rows=lambda: iter(columns), notes=notes)


class Table:
    """The body of a grid.

    Attributes:
        names: One for each column; "column 3" where the header gives none.
        header: The header's cells, or None.
        values: rows × columns, NaN where a cell is not a finite number.
        lines: The line number of each row.
    """

    def __init__(self, grid: Grid, has_header: bool | None) -> None:
        self._grid = grid
        head = list(islice(grid.filled_rows(), _ROWS_SNIFFED))
        if not head:
            raise UserError("it is empty.")
        self._width = _usual_width([cells for _, cells in head])
        full = [cells for _, cells in head if len(cells) == self._width]
        body = full[len(full) // 4 :] if len(full) > 2 else full[-1:]
        self._numeric = [i for i in range(self._width) if _mostly_numbers([r[i] for r in body])]

        self.header: list[str] | None = None
        self._skipped: list[int] = []
        self._totals: list[int] = []
        self._start = self._find_start(head, has_header)
        if self.header:
            self.header += [""] * (self._width - len(self.header))
        given = self.header or [""] * self._width
        self.names = [name or f"column {i}" for i, name in enumerate(given[: self._width], 1)]
        self.lines: list[int] = []
        self.values: NDArray[Any] = np.fromiter(
            self._parse_body(), np.dtype((float, (self._width,)))
        )
        # Only at the foot is "average" a summary: elsewhere it may be a class.
        if 0 < len(self._totals) <= 2 and self._totals == self.lines[-len(self._totals) :]:
            self.lines = self.lines[: -len(self._totals)]
            self.values, self._skipped = (
                self.values[: len(self.lines)],
                self._skipped + self._totals,
            )
            self._totals = []
        if not self.lines:
            raise UserError("it has a header but no rows of numbers.")

    @property
    def notes(self) -> list[str]:
        notes = [] if self.header else ["Found no header row (--header takes the first as one)."]
        for lines, remark in (
            (self._skipped, "Skipped as titles, notes or totals"),
            (self._totals, "Kept as samples, though they could be totals"),
        ):
            if lines:
                notes.append(f"{remark}: line {listing([*map(str, sorted(lines))])}.")
        return self._grid.notes + notes

    def texts(self, columns: list[int]) -> dict[int, list[str]]:
        """The cells of some columns as they were written."""
        found: dict[int, list[str]] = {column: [] for column in columns}
        wanted = set(self.lines)
        for line, cells in self._grid.rows() if columns else ():
            if line in wanted:
                for column in columns:
                    found[column].append(cells[column].strip() if column < len(cells) else "")
        return found

    def _find_start(self, head: list[Row], has_header: bool | None) -> int:
        """Set the header, and return the first line of the body."""
        if self._numeric:
            first = next((i for i, (_, cells) in enumerate(head) if self._is_data(cells)), 0)
        else:
            first = 0
        above = head[:first]
        wide = [row for row in above if 2 * sum(map(bool, row[1])) >= self._width]
        header = max(wide, key=lambda row: min(sum(map(bool, row[1])), self._width), default=None)
        titled = header is not None and sum(map(bool, header[1])) > 1
        if not titled and has_header is not False and (has_header or self._is_header(head[first:])):
            header, first = head[first], first + 1
        self._skipped = [row[0] for row in above if row is not header]
        if header:
            cells = [text.strip() for text in header[1]]
            cells = [text for text in cells if text != "#"] if len(cells) > self._width else cells
            cells[0] = cells[0].removeprefix("# ")  # numpy.savetxt
            # R leaves out the name of its column of row names.
            short = len(cells) == self._width - 1 and head[-1][1][-1].strip()
            self.header = ["", *cells] if short else cells
        return head[first][0] if first < len(head) else head[-1][0] + 1

    def _is_data(self, cells: list[str]) -> bool:
        own = [cells[i] for i in self._numeric if i < len(cells)]
        numbers = sum(map(is_number, own))
        words = sum(not (is_number(text) or is_missing(text)) for text in own)
        return 2 * numbers > len(self._numeric) or (numbers > 1 and not words)

    def _is_header(self, rows: list[Row]) -> bool:
        """Whether a first row that consists of numbers names the columns all the same."""
        (line, cells), *others = rows
        names = [text.strip() for text in cells]
        if any(n.lower() in LABEL_NAMES or (n and ID_NAME.fullmatch(n)) for n in names):
            return not any(
                row[0].strip() == names[0] and not is_number(row[0]) for _, row in others
            )
        if len(names) > 1 and not names[0] and all(row[0].strip() for _, row in others):
            return True  # pandas leaves the corner above its index empty
        numbers = [name for name in names if is_number(name)]
        if len(numbers) > 1 and numbers == [str(i) for i in range(len(numbers))]:
            return True  # pandas' own column names
        if self._rises(cells) and not any(self._rises(row) for _, row in others):
            raise UserError(
                f"line {line} rises steadily, so it may name the columns (wavelengths, years) and "
                "not be a sample. Say which with --header or --no-header."
            )
        return False

    def _rises(self, cells: list[str]) -> bool:
        values = [
            parse_number(cells[i], self._grid.decimal) for i in self._numeric if i < len(cells)
        ]
        return len(values) >= 8 and all(a < b for a, b in pairwise(values[1:]))

    def _parse_body(self) -> Iterator[NDArray[Any]]:
        trailing: list[int] = []  # lines of text are notes only if no data follows them
        for line, cells in self._grid.filled_rows():
            if line < self._start:
                continue
            first = next(text.strip() for text in cells if text.strip())
            repeats_header = self.header and [text.strip() for text in cells] == self.header
            if repeats_header or first.split()[0] == "#":
                self._skipped.append(line)
                continue
            values = self._parse_row(cells)
            if self._numeric and np.isnan(values).all() and sum(map(bool, cells)) <= 2:
                trailing.append(line)
                continue
            if trailing:
                raise UserError(f"line {trailing[0]} has text in place of a row of numbers.")
            missing = any(column >= len(cells) for column in self._numeric[-1:])
            if missing or any(text.strip() for text in cells[self._width :]):
                raise UserError(
                    f"line {line} has {len(cells)} cells, and the others have {self._width}. "
                    "Mend or delete that line."
                )
            if _SUMMARY.fullmatch(first):
                self._totals.append(line)
            self.lines.append(line)
            yield values
        self._skipped += trailing

    def _parse_row(self, cells: list[str]) -> NDArray[Any]:
        values, decimal = np.full(self._width, np.nan), self._grid.decimal
        slow = set(range(min(self._width, len(cells))))
        try:  # plain numbers, at the speed of `float`
            plain = [cells[i] for i in self._numeric]
            if decimal == "," or "_" in "".join(plain):
                plain = [t.replace(".", "?").replace("_", "?").replace(",", ".") for t in plain]
            values[self._numeric] = list(map(float, plain))
            slow.difference_update(self._numeric)
        except (ValueError, IndexError):
            pass
        for i in slow:
            values[i] = parse_number(cells[i], decimal)
        values[np.isinf(values)] = np.nan
        return values


def _usual_width(rows: list[list[str]]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width] * min(width, 3), width), default=0)


def _mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(map(is_number, cells[:20])) > sum(not is_missing(text) for text in cells[:20])
