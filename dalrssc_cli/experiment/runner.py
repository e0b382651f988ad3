"""Bring a stored run up to what was asked for, computing only what is missing."""

from pathlib import Path

from dalrssc_cli.console import counted, note, progress
from dalrssc_cli.experiment.partitions import Partition, Stream, split_sizes
from dalrssc_cli.experiment.plan import Plan, as_stored, join_recorded, resume
from dalrssc_cli.experiment.store import Run, locked, read_run, write_run
from dalrssc_cli.experiment.task import Task, Workload
from dalrssc_cli.experiment.workers.local import Workers


def complete_all(plans: list[Plan], results_dir: Path, workers: Workers) -> list[Run]:
    """The planned scores. Each partition is saved as it finishes."""
    plans = [as_stored(plan, plan.folder(results_dir)) for plan in plans]
    for plan in plans:  # fail now, and not after the data sets that come first
        for method in plan.wanted:
            split_sizes(plan.dataset.classes, plan.offered[method])
        resume(plan, plan.folder(results_dir))
    return [_complete(plan, results_dir, workers) for plan in plans]


def _complete(plan: Plan, results_dir: Path, workers: Workers) -> Run:
    folder = plan.folder(results_dir)
    with locked(folder):
        run = resume(plan, folder)
        if plan.redo and (old := read_run(folder)):
            # The old scores go before the record changes, so that no crash can mix two versions.
            write_run(folder, Run(old.record, run.scores))
        if plan.estimators:
            join_recorded(plan, run)
        if tasks := _missing(plan, run):
            workload = Workload.of(plan.dataset, (s for t in tasks for s in t.methods.values()))
            if run.scores:
                note(
                    f"Adding to the run in {folder}: {counted(len(tasks), 'partition')} to compute."
                )
            with progress(plan.dataset.name, len(tasks)) as advance:
                for outcome in workers.run(workload, tasks):
                    run.scores += outcome.scores
                    if outcome.environment not in run.record.environments:
                        run.record.environments.append(outcome.environment)
                    write_run(folder, run)
                    advance(1)
        else:
            note(f"Nothing to compute: {folder} holds these scores already.")
            if plan.estimators:
                write_run(folder, run)
    asked = [s for s in run.scores if s.method in plan.wanted and s.partition < plan.partitions]
    return Run(run.record, asked)


def _missing(plan: Plan, run: Run) -> list[Task]:
    done = {(score.method, score.partition) for score in run.scores}
    tasks = []
    for index in range(plan.partitions):
        if methods := {m: plan.offered[m] for m in plan.wanted if (m, index) not in done}:
            partition = Partition(plan.seed, Stream.REPORTED, index)
            estimators = {m: pair[0] for m, pair in plan.estimators.items() if m in methods}
            tasks.append(Task(partition, methods, plan.precision, estimators))
    return tasks
