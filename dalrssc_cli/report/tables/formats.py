"""A table as text, CSV, Markdown or LaTeX."""

import textwrap
from collections.abc import Callable

from rich.cells import cell_len

from dalrssc_cli.report import escaping
from dalrssc_cli.report.tables.layout import BOLD_MARK, Cell, Span, Table

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_TEXT_WIDTH = 88


def as_text(table: Table) -> str:
    def show(span: Span) -> str:
        text = span.text + span.subscript.translate(_SUBSCRIPTS)
        return BOLD_MARK * span.bold + (text if span.plain is None else span.plain)

    body = [[_row(row, show) for row in section.rows] for section in table.sections]
    every_row = [table.columns, *(row for rows in body for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*every_row, strict=True)]

    def line(row: list[str]) -> str:
        padded = (text + " " * (w - cell_len(text)) for text, w in zip(row, widths, strict=True))
        return "   ".join(padded).rstrip()

    rule = "─" * (sum(widths) + 3 * (len(widths) - 1))
    lines = [table.title, rule, line(table.columns)]
    for section, rows in zip(table.sections, body, strict=True):
        lines += [rule, section.heading, *map(line, rows)]
    notes = " ".join(table.notes).replace("Bold:", f"{BOLD_MARK}:")
    return "\n".join([*lines, rule, *textwrap.wrap(notes, _TEXT_WIDTH)]) + "\n"


def as_csv(table: Table) -> str:
    return escaping.to_csv(table.tidy)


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
