"""A data set's entry as the tables of a protocol file."""

from dataclasses import asdict
from typing import Any

from dalrssc_cli.methods import registry
from dalrssc_cli.methods.settings import Case, Settings
from dalrssc_cli.protocols.entry import Entry

_ALWAYS_WRITTEN = ("penalty", "p", "subspace_dim")  # beside the keys that have a grid


def as_table(entry: Entry) -> dict[str, Any]:
    """What its rows share is written once."""
    own = {name: _worth_writing(name, settings) for name, settings in entry.rows.items()}
    for name, text in entry.chosen_on.items():
        own[name]["chosen_on"] = text
    first = next(iter(own.values()))
    shared = {k: v for k, v in first.items() if all(o.get(k) == v for o in own.values())}
    rest = {m: {k: v for k, v in o.items() if k not in shared} for m, o in own.items()}
    fold = next((case.units for row in entry.rows.values() for case in row.cases if case.units), ())
    for name, row in entry.rows.items():
        if row.cases:
            rest[name]["cases"] = [_case(case, fold) for case in row.cases]
    others = {
        "partitions": entry.partitions,
        "whole": entry.whole,
        "tuning_problems": sorted(entry.tuning_problems),
        "second_fold": fold,
        "tuning": entry.tuning and {k: v for k, v in asdict(entry.tuning).items() if v},
    }
    return shared | {key: value for key, value in others.items() if value} | {"methods": rest}


def _case(case: Case, second_fold: tuple[str, ...]) -> dict[str, Any]:
    which: dict[str, Any] = {"group": case.group} if case.group else {}
    if case.units:
        which |= {"second_fold": True} if case.units == second_fold else {"units": case.units}
    return which | dict(case.values)


def _worth_writing(name: str, settings: Settings) -> dict[str, Any]:
    keys = {key for key in (*_ALWAYS_WRITTEN, *settings.method.grid()) if settings.uses(key)}
    keys.update(settings.unusual())
    if name in registry.METHODS:  # or a reader might take the name for the algorithm
        keys.add("algorithm")
    values = {key: value for key, value in settings.values().items() if key in keys}
    return {
        k: int(v) if type(v) is float and k in settings.declared() and v % 1 == 0 and v < 1e9 else v
        for k, v in values.items()
    }
