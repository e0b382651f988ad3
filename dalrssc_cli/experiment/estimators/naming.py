"""What --estimator and --param say."""

import ast
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from dalrssc_cli.errors import UserError
from dalrssc_cli.experiment.estimators.estimator import Estimator, Identity
from dalrssc_cli.experiment.estimators.source import Snapshot

_ESTIMATOR = re.compile(r"(\w[^:=\n]*)=(.+):([\w.]+)")
_WORDS = {"true": True, "false": False, "none": None}

Named = dict[str, tuple[Estimator, Identity]]


def load_estimators(texts: tuple[str, ...], parameters: tuple[str, ...]) -> Named:
    parts = {}
    for text in texts:
        if not (found := _ESTIMATOR.fullmatch(text)):
            raise UserError(
                f"Write --estimator {text} as NAME=FILE.py:OBJECT or NAME=MODULE:OBJECT. A name "
                "starts with a letter or digit."
            )
        if found[1] in parts:
            raise UserError(f"Two estimators are called {found[1]}. Give each its own name.")
        parts[found[1]] = found[2], found[3]
    given = _parameters(parameters, [*parts])
    named = {}
    for name, (code, attribute) in parts.items():
        shown = f"{Path(code).name}:{attribute}"
        estimator = Estimator(name, shown, _snapshot(name, code), attribute, given[name])
        identity = estimator.identify()
        named[name] = replace(estimator, source_sha256=identity.source_sha256), identity
    return named


def _snapshot(name: str, code: str) -> Snapshot:
    is_module = not code.endswith(".py") and all(map(str.isidentifier, code.split(".")))
    if not (is_module or Path(code).expanduser().is_file()):
        raise UserError(f"There is no file {code} for the estimator {name}. Check the path.")
    try:
        return Snapshot.of_module(code) if is_module else Snapshot.of_file(Path(code).expanduser())
    except (SyntaxError, ValueError) as error:
        raise UserError(f"{name} cannot be loaded: it is not valid Python: {error}.") from error


def _parameters(texts: tuple[str, ...], names: list[str]) -> dict[str, dict[str, Any]]:
    given: dict[str, dict[str, Any]] = {name: {} for name in names}
    for text in texts:
        target, is_set, value = text.partition("=")
        name, _, key = target.rpartition(".")
        name = name or (names[0] if len(names) == 1 else "")
        if not (is_set and name in given and key.isidentifier()):
            raise UserError(
                f"Write --param {text} as NAME.KEY=VALUE, where NAME is that of an --estimator."
            )
        try:
            given[name][key] = ast.literal_eval(value)
        except (ValueError, SyntaxError):
            given[name][key] = _WORDS.get(value.lower(), value)
    return given
