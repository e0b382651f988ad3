import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from dalrssc_cli.commands import options, sections
from dalrssc_cli.commands.output import check_outputs, check_table_suffix, show_tables
from dalrssc_cli.errors import UserError
from dalrssc_cli.report.tables.choices import Choices

_latex = partial(click.option, cls=sections.Option, section="With --format latex")


def _parse_names(_: object, __: object, texts: tuple[str, ...]) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts]
    if not all(row and name for row, _, name in pairs):
        raise click.BadParameter("write it as ROW=TEXT, such as mine=Ours.")
    return {row: name for row, _, name in pairs}


@options.command("Write the table of stored runs.")
@options.table_format
@options.protocol("The protocol whose runs to show.")
@options.datasets("Show only the run of this name. Repeat it for several.  [default: all]")
@options.shown
@click.option("--ranks", is_flag=True, help="Add mean ranks, with Friedman's and Wilcoxon's tests.")
@click.option("--p-values", is_flag=True, help="Show each test's p-value.")
@click.option(
    "--rename",
    "names",
    multiple=True,
    metavar="ROW=TEXT",
    callback=_parse_names,
    help="Show a row under another name.",
)
@click.option("--compare", is_flag=True, help="Set the published values beside ours.")
@click.option("--audit", is_flag=True, help="Show the protocol's stored audit instead.")
@options.output
@options.stored_results_dir
@_latex("--caption", metavar="TEXT", help="The table's caption.")
@_latex("--label", metavar="NAME", help="Its label, for \\ref.")
@_latex("--math", "maths", is_flag=True, help="Keep $…$ in row names and the caption as maths.")
@_latex("--standalone", is_flag=True, help="A whole document, for pdflatex.")
def table(
    format_name: str,
    protocol: str,
    datasets: tuple[str, ...],
    compare: bool,
    audit: bool,
    output: Path | None,
    results_dir: Path | None,
    **rest: Any,
) -> None:
    """Write the table of stored runs.

    \b
    Examples:
      dalrssc table --compare
      dalrssc table --format latex --output table1.tex
      dalrssc table --method h --method l1 --metric acc --metric seconds
      dalrssc table --protocol field --reference ssc --ranks --format markdown
    """
    from dalrssc_cli.experiment.find_runs import find_audits, find_runs, of_datasets
    from dalrssc_cli.report.tables.comparison import comparison_tables
    from dalrssc_cli.report.tables.effects import audit_table
    from dalrssc_cli.report.tables.results import results_tables

    latex = {key: rest.pop(key) for key in ("caption", "label", "maths", "standalone")}
    choices = Choices(**rest)
    if any(latex.values()) and format_name != "latex":
        raise click.UsageError(
            "--standalone, --caption, --label and --math go with --format latex."
        )
    if latex["label"] and not re.fullmatch(r"[A-Za-z0-9_:./+-]+", latex["label"]):
        raise click.UsageError(
            "--label takes letters, digits and _ : . / + -, such as tab:results."
        )
    if audit and compare:
        raise click.UsageError("--audit and --compare are different tables. Give one of them.")
    if audit and replace(choices, test=None) != Choices():
        raise click.UsageError(
            "An audit tests each switch against its own method. Drop --reference, and the other "
            "options that choose rows and columns."
        )
    if compare and (choices.ranks or choices.p_values):
        raise click.UsageError("--compare shows means alone. Drop --ranks and --p-values.")
    check_table_suffix(output, format_name)
    check_outputs(output, protocols=[protocol])
    if audit:
        tables = [audit_table(of_datasets(r, datasets)) for r in find_audits(protocol, results_dir)]
        if not tables:
            raise UserError(f"No audit of {protocol} is stored. Make one with `dalrssc audit`.")
    else:
        make = comparison_tables if compare else results_tables
        if not (tables := make(of_datasets(find_runs(protocol, results_dir), datasets), choices)):
            raise UserError(
                "These runs share no cell with the paper's table, which has h, l1, l2/3, l1/2 and "
                "l0 on mnist, orl and coil20, nor with the figures published for hopkins155 and "
                "yaleb-subsets. Leave out --compare."
            )
    show_tables(tables, format_name, output, **latex)
