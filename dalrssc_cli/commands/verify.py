from pathlib import Path
from typing import Any

import click

from dalrssc_cli.commands import options
from dalrssc_cli.errors import UserError

_DIFFERENCES_SHOWN = 5


@options.command("Check the recorded results by computing some again.")
@options.datasets("Check only this data set, by name or file.  [default: all that are stored]")
@options.protocol("The protocol whose runs to check.")
@click.option("--partitions", type=options.COUNT, default=2, help="How many of each data set.")
@click.option("--seed", type=options.SEED, default=0, help="Picks the partitions to check.")
@options.workers
@options.data_dir
@click.option(
    "--results-dir",
    type=options.FOLDER,
    help="The runs to check.  [default: results/recorded of the checkout]",
)
@options.reading
def verify(
    datasets: tuple[str, ...],
    protocol: str,
    partitions: int,
    seed: int,
    jobs: int | None,
    scheduler: str | None,
    data_dir: Path | None,
    results_dir: Path | None,
    **reading: Any,
) -> None:
    """Compute a few recorded partitions again, and report whether they agree.

    The exit status is 1 if any score differs by more than 1e-6.

    \b
    Examples:
      dalrssc verify
      dalrssc verify --dataset orl --partitions 20 --seed 7
      dalrssc verify --protocol smoke --results-dir results
    """
    from dalrssc_cli.datasets.loading import ReadOptions, load_labelled
    from dalrssc_cli.experiment.provenance import environment
    from dalrssc_cli.experiment.stored import find_runs, recorded_dir
    from dalrssc_cli.experiment.verification import recompute

    folder = results_dir or recorded_dir()
    if folder is None:
        raise UserError(
            "The recorded results are in the repository. Run this in a checkout, or name the runs "
            "to check with --results-dir."
        )
    runs = {run.record.dataset: run for run in find_runs(protocol, folder)}
    loaded = load_labelled(datasets or tuple(runs), data_dir, ReadOptions(**reading))
    if missing := [dataset.name for dataset in loaded if dataset.name not in runs]:
        raise UserError(f"{folder} has no run on {missing[0]}. Choose from {', '.join(runs)}.")

    differing = []
    with options.open_workers(jobs, scheduler) as workers:
        for dataset in loaded:
            for check in recompute(runs[dataset.name], dataset, partitions, seed, workers):
                wrong = len(check.differences)
                verdict = f"{wrong} of {check.compared} scores DIFFER"
                verdict = verdict if wrong else f"all {check.compared} scores agree"
                click.echo(f"{dataset.name}, partition {check.partition}: {verdict}")
                for difference in check.differences[:_DIFFERENCES_SHOWN]:
                    click.echo(f"  {difference}")
                differing += [runs[dataset.name].record] * wrong
    if differing:
        cause = "The libraries and the CPU are the same, so the scores or the code have changed."
        if environment() not in differing[0].environments:
            cause = (
                "They came from other libraries or another CPU (see run.json), which can move a "
                "single-precision partition. Run `dalrssc reproduce`, and compare the means."
            )
        raise UserError(f"The stored scores were not reproduced. {cause}")
    click.echo("The stored scores were reproduced.")
