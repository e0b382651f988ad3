from pathlib import Path

import click

from dalrssc_cli.commands import options
from dalrssc_cli.commands.output import check_outputs, check_table_suffix, emit, show_tables
from dalrssc_cli.errors import UserError


@options.command("Write the table of stored runs.")
@options.table_format
@options.protocol("The protocol whose runs to show.")
@click.option("--compare", is_flag=True, help="Set the paper's values beside ours.")
@click.option("--audit", is_flag=True, help="Show the protocol's stored audit instead.")
@options.test
@options.reference
@click.option("--standalone", is_flag=True, help="With LaTeX: a whole document, for pdflatex.")
@options.output
@options.stored_results_dir
def table(
    format_name: str,
    protocol: str,
    compare: bool,
    audit: bool,
    test: str,
    reference: str | None,
    standalone: bool,
    output: Path | None,
    results_dir: Path | None,
) -> None:
    """Write the table of stored runs, in the shape of Table I.

    \b
    Examples:
      dalrssc table --compare
      dalrssc table --format latex --output table1.tex
      dalrssc table --reference l1 --format markdown
      dalrssc table --protocol best --test signed-rank --format csv
    """
    from dalrssc_cli.experiment.find_runs import find_audits, find_runs
    from dalrssc_cli.report.tables.comparison import comparison_table
    from dalrssc_cli.report.tables.effects import audit_table
    from dalrssc_cli.report.tables.formats import as_latex, latex_document
    from dalrssc_cli.report.tables.summary import results_table

    if standalone and format_name != "latex":
        raise click.UsageError("--standalone goes with --format latex.")
    if audit and compare:
        raise click.UsageError("--audit and --compare are different tables. Give one of them.")
    if audit and reference:
        raise click.UsageError(
            "An audit tests each switch against its own method. Drop --reference."
        )
    check_table_suffix(output, format_name)
    check_outputs(output, protocols=[protocol])
    if audit:
        tables = [audit_table(runs) for runs in find_audits(protocol, results_dir)]
        if not tables:
            raise UserError(f"No audit of {protocol} is stored. Make one with `dalrssc audit`.")
    else:
        make = comparison_table if compare else results_table
        tables = [make(find_runs(protocol, results_dir), test, reference)]
    if standalone:
        emit(latex_document("".join(map(as_latex, tables))), output)
    else:
        show_tables(tables, format_name, output)
