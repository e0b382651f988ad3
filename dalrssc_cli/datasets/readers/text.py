"""A text file as rows of cells, whatever its encoding and separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from dalrssc_cli.datasets.readers.limits import LARGEST_ARRAY
from dalrssc_cli.datasets.readers.numbers import detect_decimal, is_number
from dalrssc_cli.datasets.readers.options import ReadOptions
from dalrssc_cli.datasets.readers.table import Grid, Row
from dalrssc_cli.errors import UserError
from dalrssc_cli.files import open_unpacked
from dalrssc_cli.memory import gib

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = ("\t", ";", "|", ",", " ")
_LINES_SNIFFED, _CELLS_SNIFFED = 50, 30
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")


def _as_cp1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("dalrssc-cp1252", _as_cp1252)


def text_grid(path: Path, options: ReadOptions) -> Grid:
    encoding, notes = (options.encoding, []) if options.encoding else _detect_encoding(path)
    errors = "dalrssc-cp1252" if notes else "strict"
    try:
        "".encode(encoding)
    except LookupError:
        raise UserError(f"--encoding {encoding} is unknown. Try utf-8 or cp1252.") from None

    def lines() -> Iterator[str]:
        with io.TextIOWrapper(open_unpacked(path), encoding, errors) as file:
            try:
                for line in file:
                    yield (
                        line if line.isascii() and "\x1a" not in line else _INVISIBLE.sub("", line)
                    )
            except UnicodeError as error:
                raise UserError(f"it is not {encoding} text. Name its --encoding.") from error

    head = list(islice(filter(str.strip, lines()), _LINES_SNIFFED))
    separator = max(_SEPARATORS, key=lambda candidate: _fit(head, candidate))
    if _fit(head, separator) == 0:
        separator = "\t"  # a single column

    def rows() -> Iterator[Row]:
        return _split(lines(), separator)

    return Grid(rows, options.decimal or detect_decimal(rows(), separator), notes)


def _detect_encoding(path: Path) -> tuple[str, list[str]]:
    with open_unpacked(path) as file:
        block = file.read(2**20)
        for mark, encoding in _MARKS.items():
            if block.startswith(mark):
                return encoding, []
        even, odd = block[::2].count(0), block[1::2].count(0)
        if max(even, odd) > len(block) / 4 and min(even, odd) < len(block) / 50:
            return "utf-16-be" if even > odd else "utf-16-le", []
        if even + odd:
            raise UserError(
                "it is neither text nor a format that dalrssc knows. Save it as CSV, xlsx, .npy, "
                ".npz or .mat."
            )
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                if file.tell() > LARGEST_ARRAY:
                    raise UserError(f"it holds more than {gib(LARGEST_ARRAY)}. Save a part of it.")
                block = file.read(2**20)
        except UnicodeDecodeError:
            # Numbers are the same in every code page, so only names are at stake.
            return "utf-8", ["Read what is not UTF-8 as cp1252; --encoding names another."]
    return "utf-8", []


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise UserError(f"line {start} cannot be split ({error}). Check its quotes.") from error


def _fit(head: list[str], separator: str) -> float:
    """How well the separator cuts the lines into equally many numbers."""
    try:
        rows = [cells for _, cells in _split(head, separator) if len(cells) > 1]
    except UserError:
        return 0
    if len(rows) < len(head) / 3 or not rows:
        return 0
    width, count = Counter(map(len, rows)).most_common(1)[0]
    cells = [text for row in rows if len(row) == width for text in row[:_CELLS_SNIFFED] if text]
    numbers = sum(is_number(text) and not text.endswith(",") for text in cells)
    return (count + len(rows)) * (numbers + 0.01) / (len(cells) + 1)
