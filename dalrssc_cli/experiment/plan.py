"""What a command asks for, and how that fits the run that is already stored."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from dalrssc_cli.console import note
from dalrssc_cli.datasets.dataset import Dataset
from dalrssc_cli.datasets.feature_cache import revisions_of
from dalrssc_cli.datasets.named import NAMED
from dalrssc_cli.errors import UserError
from dalrssc_cli.experiment.audit import SEPARATOR
from dalrssc_cli.experiment.estimators.naming import Named
from dalrssc_cli.experiment.store import Record, Run, read_run
from dalrssc_cli.experiment.stored import recorded_dir
from dalrssc_cli.method.settings import Settings
from dalrssc_cli.protocols.protocol import Methods, on_input_of

_FIXED = ("seed", "precision", "data_sha256")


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
    tuned: bool | None = None
    estimators: Named = field(default_factory=dict)
    redo: tuple[str, ...] = ()  # rows whose stored scores are dropped

    def folder(self, results_dir: Path) -> Path:
        return results_dir / self.protocol / self.dataset.name

    def with_estimators(self, estimators: Named, redo: tuple[str, ...]) -> "Plan":
        """Their rows take the input of the first method, and its rule for new samples."""
        if taken := estimators.keys() & self.offered.keys():
            raise UserError(f"{min(taken)} is a method of the protocol. Give yours another name.")
        first, wanted = next(iter(self.offered.values())), (*self.wanted, *estimators)
        if unknown := set(redo) - set(wanted):
            raise UserError(f"--redo {min(unknown)} is none of the rows {', '.join(wanted)}.")
        row = Settings(algorithm="estimator", **first.pick(("subspace_dim", "assignment")))
        offered = self.offered | dict.fromkeys(estimators, on_input_of(first, row))
        return replace(self, offered=offered, wanted=wanted, estimators=estimators, redo=redo)


def as_stored(plan: Plan, folder: Path) -> Plan:
    """A run outlives a change to a shipped protocol: it goes on with the settings it stored."""
    stored = run.record.methods if (run := read_run(folder)) else {}
    stored = {m: s for m, s in stored.items() if m not in plan.redo}
    changes = _changes(stored, plan.offered)
    own_changed = _changes({m: s for m, s in stored.items() if SEPARATOR not in m}, plan.offered)
    if not (changes and plan.shipped[0 if own_changed else -1]):
        return plan
    note(
        f"The shipped protocol has changed since {folder} was begun ({changes[0]}). The run goes "
        "on with the settings that it stored. To start afresh, move that folder away."
    )
    # New rows join on the stored partitions and features, and stored rows keep their variants.
    first = next(iter(stored.values()))
    new = {m: s for m, s in plan.offered.items() if m.partition(SEPARATOR)[0] not in stored}
    offered = stored | {m: s if SEPARATOR in m else on_input_of(first, s) for m, s in new.items()}
    wanted = tuple(m for m in offered if m.partition(SEPARATOR)[0] in plan.wanted)
    return replace(plan, offered=offered, wanted=wanted)


def resume(plan: Plan, folder: Path) -> Run:
    """The stored run, extended by the planned methods, or an empty one."""
    source = NAMED.get(plan.dataset.name)
    fresh = Record.model_validate(
        {
            "protocol": plan.protocol,
            "dataset": plan.dataset.name,
            "seed": plan.seed,
            "precision": plan.precision,
            "data_sha256": plan.dataset.checksum,
            "files_sha256": {file.path: file.sha256 for file in source.files} if source else {},
            "methods": {},
            "revisions": revisions_of(plan.offered[method] for method in plan.wanted),
            "tuned": plan.tuned,
        }
    )
    run = read_run(folder) or Run(fresh, [])
    run.scores = [score for score in run.scores if score.method not in plan.redo]
    record, scored = run.record, {score.method for score in run.scores}
    stored = {m: s for m, s in record.methods.items() if m not in plan.redo}
    if differences := _other_experiment(record, fresh) + _changes(stored, plan.offered):
        raise UserError(
            f"{folder} holds a run with other settings: {'; '.join(differences[:4])}. Nothing was "
            "changed. Use another --results-dir, or move that folder away."
        )
    for name, (_, identity) in plan.estimators.items():
        old = record.estimators.get(name, identity)
        if name in scored and (change := identity.change_since(old)):
            raise UserError(
                f"{name} is not what computed its row in {folder}: {change}. Nothing was changed. "
                f"Add --redo {name} to compute that row afresh, or give it another name."
            )
        record.estimators[name] = identity
    record.revisions |= fresh.revisions
    record.recorded = [method for method in record.recorded if method in scored]
    every = plan.offered | stored
    record.methods = {m: s for m, s in every.items() if m in stored or m in plan.wanted}
    return run


def join_recorded(plan: Plan, run: Run) -> None:
    """Take the wanted scores that are recorded for the same experiment, and not computed yet."""
    folder = recorded_dir()
    if not (folder and (recorded := read_run(plan.folder(folder)))):
        return
    if differences := _other_experiment(recorded.record, run.record):
        note(f"The recorded rows do not fit ({differences[0]}), so all rows are computed.")
        return
    same = {m for m in plan.wanted if recorded.record.methods.get(m) == plan.offered[m]}
    done = {(score.method, score.partition) for score in run.scores}
    taken = [
        score
        for score in recorded.scores
        if score.method in same.difference(plan.redo) and score.partition < plan.partitions
        if (score.method, score.partition) not in done
    ]
    if methods := [*dict.fromkeys(score.method for score in taken)]:
        note(f"On {plan.dataset.name}, the rows {', '.join(methods)} are the recorded ones.")
        record = run.record
        run.scores += taken
        record.recorded = [*dict.fromkeys(record.recorded + methods)]
        record.environments += [
            e for e in recorded.record.environments if e not in record.environments
        ]


def _other_experiment(old: Record, new: Record) -> list[str]:
    facts = ({key: getattr(r, key) for key in _FIXED} | r.revisions for r in (old, new))
    return _differences(*facts)


def _changes(stored: Methods, offered: Methods) -> list[str]:
    return [
        f"{method}.{difference}"
        for method, settings in stored.items()
        for difference in _differences(vars(settings), vars(offered.get(method, settings)))
    ]


def _differences(old: dict[str, object], new: dict[str, object]) -> list[str]:
    differing = (key for key in old if old[key] != new.get(key, old[key]))
    return [f"{key} is {old[key]} there and {new[key]} here" for key in differing]
