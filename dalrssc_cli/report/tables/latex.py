"""Tables as LaTeX that is ready to paste."""

import re
from dataclasses import dataclass

from dalrssc_cli.report import escaping
from dalrssc_cli.report.tables.formats import shown_row
from dalrssc_cli.report.tables.layout import Span, Table

_MAX_LINES_IN_FLOAT = 38  # with more, a table and its notes may not fit on a page
# Each size of type, with the characters that a line then holds at a width of 18 cm.
_SIZES = {r"\small": 112, r"\footnotesize": 135, r"\scriptsize": 150, r"\tiny": 10**6}


@dataclass(frozen=True)
class LatexOptions:
    caption: str | None = None  # of the first table
    label: str | None = None
    maths: bool = False  # $…$ in row names and the caption stays maths
    standalone: bool = False


def as_latex(tables: list[Table], options: LatexOptions) -> str:
    parts = [_table(table, options, is_first=table is tables[0]) for table in tables]
    if not options.standalone:
        return "\n".join(parts)
    packages = "booktabs,longtable" if any(map(_is_long, tables)) else "booktabs"
    return (
        f"\\documentclass{{article}}\n\\usepackage{{{packages}}}\n"
        "\\usepackage[margin=15mm]{geometry}\n"
        f"\\pagestyle{{empty}}\n\\begin{{document}}\n{''.join(parts)}\\end{{document}}\n"
    )


def _table(table: Table, options: LatexOptions, is_first: bool) -> str:
    named = escaping.latex_with_maths if options.maths else escaping.latex

    def show(span: Span) -> str:
        text = named(span.text) if span.is_name else escaping.latex(span.text)
        text = rf"\quad{text}" if span.text.startswith("  ") else text
        text = rf"\textbf{{{text}}}" if span.bold else text
        subscript = escaping.latex(span.subscript)
        return rf"{text}\textsubscript{{{subscript}}}" if subscript else text

    own_caption = options.caption if is_first else None
    caption = rf"\caption{{{named(own_caption or f'{table.title}.')}}}"
    if options.label:
        suffix = "" if is_first else re.sub("[^A-Za-z0-9]+", "-", f"-{table.name}")
        caption += rf"\label{{{options.label}{suffix}}}"
    width, is_long = len(table.columns), _is_long(table)
    head = [r"\toprule", " & ".join(map(escaping.latex, table.columns)) + r" \\"]
    body = []
    for section in table.sections:
        heading = rf"\multicolumn{{{width}}}{{l}}{{\emph{{{escaping.latex(section.heading)}}}}}"
        body += [r"\midrule", heading + (r" \\*" if is_long else r" \\")]
        body += [" & ".join(shown_row(row, show)) + r" \\" for row in section.rows]
    notes = named(" ".join(table.notes))
    if is_long:
        lines = [
            r"% Needs \usepackage{booktabs,longtable}.",
            rf"\begingroup{_size(table)}",
            rf"\begin{{longtable}}{{{'l' * width}}}",
            rf"{caption} \\",
            *head,
            r"\endfirsthead",
            *head,
            r"\midrule\endhead",
            r"\bottomrule\endfoot",
            *body,
            r"\end{longtable}",
            rf"\noindent{{\footnotesize {notes}\par}}",
            r"\endgroup",
        ]
    else:
        lines = [
            r"% Needs \usepackage{booktabs}.",
            r"\begin{table}",
            rf"\centering{_size(table)}",
            caption,
            r"\smallskip",
            rf"\begin{{tabular}}{{{'l' * width}}}",
            *head,
            *body,
            r"\bottomrule",
            r"\end{tabular}",
            r"\par\smallskip",
            rf"\parbox{{\linewidth}}{{\footnotesize {notes}}}",
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def _is_long(table: Table) -> bool:
    return sum(len(section.rows) + 1 for section in table.sections) > _MAX_LINES_IN_FLOAT


def _size(table: Table) -> str:
    """The largest type in which the table fits, by a count of its characters."""
    rows = [table.columns]
    for section in table.sections:
        rows += [shown_row(row, lambda span: span.text + span.subscript) for row in section.rows]
    length = sum(max(map(len, column)) + 3 for column in zip(*rows, strict=True))
    size = next(size for size, room in _SIZES.items() if length <= room)
    return size if size == r"\small" else size + r"\setlength{\tabcolsep}{3pt}"
