from pathlib import Path
from typing import Any

import click

from dalrssc_cli.commands import options
from dalrssc_cli.commands.output import check_outputs


@options.command("Write an HTML page and the figures.")
@options.protocol("The protocol whose runs to show.")
@click.option("--output", type=options.FOLDER, default="report", help="The folder to write to.")
@options.test
@options.reference
@options.stored_results_dir
@options.data_dir
@options.datasets("The file behind a run on your own data, for its convergence and affinity.")
@options.reading
def report(
    protocol: str,
    output: Path,
    test: str,
    reference: str | None,
    results_dir: Path | None,
    data_dir: Path | None,
    datasets: tuple[str, ...],
    **reading: Any,
) -> None:
    """Write one self-contained HTML page, and each figure as PDF and PNG.

    It prints the page's path. It downloads nothing: figures of single fits appear for the data
    sets that are at hand.

    \b
    Examples:
      dalrssc report
      dalrssc report --protocol best --output report/best
    """
    from dalrssc_cli.datasets.loading import ReadOptions, load_labelled
    from dalrssc_cli.datasets.named import is_at_hand
    from dalrssc_cli.experiment.examples import example_of
    from dalrssc_cli.experiment.find_runs import find_audits, find_runs, methods_among
    from dalrssc_cli.experiment.problems import Repeats
    from dalrssc_cli.report.page import write_report
    from dalrssc_cli.report.tables.summary import in_order

    check_outputs(output / "index.html", data=(*datasets, reading["labels"]), protocols=[protocol])
    runs, audits = in_order(find_runs(protocol, results_dir)), find_audits(protocol, results_dir)
    names = [run.record.dataset for run in runs if is_at_hand(run.record.dataset, data_dir)]
    given = (*names, *datasets), data_dir, ReadOptions(**reading), methods_among(runs)
    data = {dataset.name: dataset for dataset in load_labelled(*given)}
    examples = [
        example_of(r, Repeats(data[r.record.dataset])) for r in runs if r.record.dataset in data
    ]
    click.echo(write_report(output, runs, audits, [e for e in examples if e], test, reference))
