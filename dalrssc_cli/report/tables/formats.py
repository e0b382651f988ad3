"""A table as text, CSV, Markdown or LaTeX."""

import textwrap
from collections.abc import Callable

from rich.cells import cell_len

from dalrssc_cli.report import escaping, frames
from dalrssc_cli.report.tables.layout import Cell, Span, Table

_TEXT_WIDTH, _NAME_WIDTH = 80, 16
_ASCII = str.maketrans({"±": "+-", "≥": ">=", "−": "-", "·": ".", "†": "!"})


def as_text(table: Table) -> str:
    """A star stands in for bold."""

    def show(span: Span) -> str:
        text = f"{span.text} ± {span.subscript}" if span.subscript else span.text
        return (text if span.plain is None else span.plain) + "*" * span.bold

    table = table.narrow or table
    body = [[_row(row, show) for row in section.rows] for section in table.sections]
    head = [table.columns] * bool(table.columns)
    every_row = [*head, *(row for rows in body for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*every_row, strict=True)]
    room = _TEXT_WIDTH - min(widths[0], _NAME_WIDTH) - sum(widths[1:])
    gap = " " * min(max(room // max(len(widths) - 1, 1), 1), 3)
    rest = sum(width + len(gap) for width in widths[1:])
    widths[0] = min(widths[0], max(_TEXT_WIDTH - rest, _NAME_WIDTH))

    def line(row: list[str]) -> str:
        if cell_len(row[0]) > widths[0]:  # a long name gets a line of its own
            return f"{row[0]}\n{line(['', *row[1:]])}"
        padded = (text + " " * (w - cell_len(text)) for text, w in zip(row, widths, strict=True))
        return gap.join(padded).rstrip()

    def wrapped(text: str) -> list[str]:
        return textwrap.wrap(text, _TEXT_WIDTH, break_on_hyphens=False)

    rule = "-" * (widths[0] + rest)
    lines = [*wrapped(table.title), *(each for row in head for each in (rule, line(row)))]
    for section, rows in zip(table.sections, body, strict=True):
        lines += [rule, *wrapped(section.heading), *map(line, rows)]
    notes = (each for note in table.notes for each in wrapped(note.replace("Bold:", "*:")))
    return "\n".join([*lines, rule, *notes]) + "\n"


def in_ascii(text: str) -> str:
    return text.translate(_ASCII).encode("ascii", "backslashreplace").decode()


def as_csv(table: Table) -> str:
    return frames.to_csv(table.tidy)


def as_markdown(table: Table) -> str:
    def show(span: Span) -> str:
        text = escaping.markdown(span.text)
        text = f"**{text}**" if span.bold else text
        return f"{text}<sub>{span.subscript}</sub>" if span.subscript else text

    rows = [list(map(escaping.markdown, table.columns)), ["---"] * len(table.columns)]
    for section in table.sections:
        rows.append([show(Span(section.heading, bold=True))] + [""] * (len(table.columns) - 1))
        rows += [_row(row, show) for row in section.rows]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    caption = escaping.markdown(" ".join([f"{table.title}.", *table.notes]))
    return "\n".join([*lines, "", caption]) + "\n"


def as_latex(table: Table) -> str:
    def show(span: Span) -> str:
        text = escaping.latex(span.text)
        text = rf"\textbf{{{text}}}" if span.bold else text
        subscript = escaping.latex(span.subscript)
        return rf"{text}\textsubscript{{{subscript}}}" if subscript else text

    width = len(table.columns)
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table}",
        r"\centering\small",
        rf"\caption{{{escaping.latex(table.title)}.}}",
        r"\smallskip",
        rf"\begin{{tabular}}{{{'l' * width}}}",
        r"\toprule",
        " & ".join(map(escaping.latex, table.columns)) + r" \\",
    ]
    for section in table.sections:
        heading = escaping.latex(section.heading)
        lines += [r"\midrule", rf"\multicolumn{{{width}}}{{l}}{{\emph{{{heading}}}}} \\"]
        lines += [" & ".join(_row(row, show)) + r" \\" for row in section.rows]
    notes = escaping.latex(" ".join(table.notes))
    lines += [r"\bottomrule", r"\end{tabular}", r"\par\smallskip"]
    lines += [rf"\parbox{{\linewidth}}{{\footnotesize {notes}}}", r"\end{table}"]
    return "\n".join(lines) + "\n"


def latex_document(body: str) -> str:
    return (
        "\\documentclass{article}\n\\usepackage{booktabs}\n\\usepackage[margin=15mm]{geometry}\n"
        f"\\pagestyle{{empty}}\n\\begin{{document}}\n{body}\\end{{document}}\n"
    )


def _row(row: list[Cell], show: Callable[[Span], str]) -> list[str]:
    return ["".join(map(show, cell)) for cell in row]


FORMATS = {"text": as_text, "csv": as_csv, "latex": as_latex, "markdown": as_markdown}
