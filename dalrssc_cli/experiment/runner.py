"""Bring a stored run up to what was asked for, computing only what is missing."""

from dataclasses import dataclass, replace
from pathlib import Path

from dalrssc_cli.console import counted, note, progress
from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.named import NAMED
from dalrssc_cli.errors import UserError
from dalrssc_cli.experiment.audit import SEPARATOR
from dalrssc_cli.experiment.partitions import Partition, Stream, split_sizes
from dalrssc_cli.experiment.store import Record, Run, locked, read_run, write_run
from dalrssc_cli.experiment.task import Task, Workload
from dalrssc_cli.experiment.workers.local import Workers
from dalrssc_cli.method.settings import INPUT_KEYS
from dalrssc_cli.protocols.protocol import Methods


@dataclass(frozen=True)
class Plan:
    protocol: str
    dataset: Dataset
    offered: Methods  # all that the protocol defines: stored methods must still agree with them
    wanted: tuple[str, ...]
    partitions: int
    seed: int
    precision: str
    shipped: tuple[bool, ...]  # of the protocol, and for an audit of the one it switches to

    def folder(self, results_dir: Path) -> Path:
        return results_dir / self.protocol / self.dataset.name


def complete_all(plans: list[Plan], results_dir: Path, workers: Workers) -> list[Run]:
    """The planned scores. Each partition is saved as it finishes."""
    plans = [_as_stored(plan, plan.folder(results_dir)) for plan in plans]
    for plan in plans:  # fail now, and not after the data sets that come first
        for method in plan.wanted:
            split_sizes(plan.dataset.classes, plan.offered[method])
        _resume(plan, plan.folder(results_dir))
    return [_complete(plan, results_dir, workers) for plan in plans]


def _as_stored(plan: Plan, folder: Path) -> Plan:
    """A run outlives a change to a shipped protocol: it goes on with the settings it stored."""
    stored = run.record.methods if (run := read_run(folder)) else {}
    changes = _changes(stored, plan.offered)
    own_changed = _changes({m: s for m, s in stored.items() if SEPARATOR not in m}, plan.offered)
    if not (changes and plan.shipped[0 if own_changed else -1]):
        return plan
    note(
        f"The shipped protocol has changed since {folder} was begun ({changes[0]}). The run goes "
        "on with the settings that it stored. To start afresh, move that folder away."
    )
    # New rows join on the stored partitions and features, and stored rows keep their variants.
    same_input = next(iter(stored.values())).pick(INPUT_KEYS)
    new = {m: s for m, s in plan.offered.items() if m.partition(SEPARATOR)[0] not in stored}
    offered = stored | {m: s if SEPARATOR in m else s.changed(**same_input) for m, s in new.items()}
    wanted = tuple(m for m in offered if m.partition(SEPARATOR)[0] in plan.wanted)
    return replace(plan, offered=offered, wanted=wanted)


def _complete(plan: Plan, results_dir: Path, workers: Workers) -> Run:
    folder = plan.folder(results_dir)
    with locked(folder):
        run = _resume(plan, folder)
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
    asked = [s for s in run.scores if s.method in plan.wanted and s.partition < plan.partitions]
    return Run(run.record, asked)


def _missing(plan: Plan, run: Run) -> list[Task]:
    done = {(score.method, score.partition) for score in run.scores}
    tasks = []
    for index in range(plan.partitions):
        if methods := {m: plan.offered[m] for m in plan.wanted if (m, index) not in done}:
            tasks.append(
                Task(Partition(plan.seed, Stream.REPORTED, index), methods, plan.precision)
            )
    return tasks


def _resume(plan: Plan, folder: Path) -> Run:
    """The stored run, extended by the planned methods, or an empty one."""
    source = NAMED.get(plan.dataset.name)
    record = Record.model_validate(
        {
            "protocol": plan.protocol,
            "dataset": plan.dataset.name,
            "seed": plan.seed,
            "precision": plan.precision,
            "data_sha256": plan.dataset.checksum,
            "files_sha256": {file.path: file.sha256 for file in source.files} if source else {},
            "methods": plan.offered,
        }
    )
    run = read_run(folder) or Run(record.model_copy(update={"methods": {}}), [])
    keys = ("seed", "precision", "data_sha256")
    old, new = ({key: getattr(r, key) for key in keys} for r in (run.record, record))
    if differences := _differences(old, new) + _changes(run.record.methods, plan.offered):
        raise UserError(
            f"{folder} holds a run with other settings: {'; '.join(differences[:4])}. Nothing was "
            "changed. Use another --results-dir, or move that folder away."
        )
    stored = run.record.methods
    run.record.methods = {
        method: settings
        for method, settings in (plan.offered | stored).items()
        if method in stored or method in plan.wanted
    }
    return run


def _changes(stored: Methods, offered: Methods) -> list[str]:
    return [
        f"{method}.{difference}"
        for method, settings in stored.items()
        for difference in _differences(vars(settings), vars(offered.get(method, settings)))
    ]


def _differences(old: dict[str, object], new: dict[str, object]) -> list[str]:
    return [f"{key} is {old[key]} there and {new[key]} here" for key in old if old[key] != new[key]]
