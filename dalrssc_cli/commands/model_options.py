"""The settings of one fit as options. Each has the name of its key in a protocol file."""

import re
from typing import Any

import click
from click.core import ParameterSource

from dalrssc_cli.commands.options import together
from dalrssc_cli.commands.sections import Option
from dalrssc_cli.method.setting import Stage, number
from dalrssc_cli.method.settings import DEFAULTS, TABLE, keys_of

KEYS = keys_of(Stage.FEATURES, Stage.PENALTY, Stage.SOLVE, Stage.CLUSTER)
_COMMON = ("features", "solver")
_SECTIONS = {
    Stage.FEATURES: "Features",
    Stage.PENALTY: "The penalty",
    Stage.SOLVE: "The solver",
    Stage.CLUSTER: "The graph and its cut",
}


def flag(key: str) -> str:
    return "-k" if key == "n_clusters" else f"--{key.replace('_', '-')}"


def _option(key: str) -> Any:
    setting, flags = TABLE[key], flag(key)
    if setting.kind is bool:
        flags += f"/--{setting.off or f'no-{flags[2:]}'}"
    kind = click.Choice(setting.choices) if setting.choices else setting.kind
    return click.option(
        flags,
        cls=Option,
        section="Options" if key in _COMMON else _SECTIONS[setting.stage],
        type=number if kind is float else kind,
        default=str(getattr(DEFAULTS, key)) if kind is float else getattr(DEFAULTS, key),
        help=setting.help,
    )


common = together(*map(_option, _COMMON))
others = together(*(_option(key) for key in KEYS if key not in _COMMON))


def was_given(key: str) -> bool:
    return click.get_current_context().get_parameter_source(key) != ParameterSource.DEFAULT


def with_option_names(message: str) -> str:
    """A message of the estimator's, with its parameters spelled as options."""
    sizes = "max_fit_samples", "n_clusters", "min_clusters", "max_clusters"
    names = [key for key in (*KEYS, *sizes) if not key.isalpha()]
    pattern = rf"\b({'|'.join(names)}|solver(?==))\b(=?)"
    return re.sub(pattern, lambda found: flag(found[1]) + " " * len(found[2]), message)
