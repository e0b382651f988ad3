"""The settings of one fit as options. Each has the name of its key in a protocol file."""

import re
from typing import Any

import click
from click.core import ParameterSource

from dalrssc_cli.commands.options import FEATURES, together
from dalrssc_cli.commands.sections import Option
from dalrssc_cli.method import defaults

_OPTIONS: dict[str, dict[str, Any]] = {
    "--penalty": {
        "type": click.Choice(["exponential", "lp", "published-lp"]),
        "default": "exponential",
        "help": "The paper's h, or S_p/ℓ_p with exact operators or those behind Table I.",
    },
    "--delta": {"default": str(defaults.DELTA), "metavar": "NUMBER", "help": "δ of h."},
    "--n": {"default": defaults.N, "help": "n of h."},
    "--scaled/--unscaled": {"default": True, "help": "h/δ, or h itself."},
    "--p": {"default": "1", "metavar": "0|1/2|2/3|1", "help": "p of S_p/ℓ_p."},
    "--low-rank-weight": {"default": defaults.LOW_RANK_WEIGHT, "help": "λ, from 0 to 1."},
    "--mu0": {"default": defaults.MU0, "help": "The first μ. Larger means lower thresholds."},
    "--subspace-dim": {"default": defaults.SUBSPACE_DIM, "help": "d, a cluster's dimension."},
    "--n-neighbors": {"default": 0, "help": "Coefficients that a sample keeps; 0 means d."},
    "--assignment": {
        "type": click.Choice(["subspace", "regression"]),
        "default": "subspace",
        "help": "How samples outside the fit get a cluster.",
    },
    "--rho": {"default": 3.0, "help": "The factor by which μ grows."},
    "--mu-max": {"default": 1e6, "help": "The largest μ."},
    "--tol": {"default": 1e-4, "help": "ε of the stopping rule."},
    "--max-iter": {"default": defaults.MAX_ITER, "help": "The iteration cap."},
    "--normalize-j/--no-normalize-j": {"default": True, "help": "Scale J's columns to length 1."},
    "--stopping": {
        "type": click.Choice(["two-part", "residual"]),
        "default": "two-part",
        "help": "The rule behind Table I, or the paper's (13).",
    },
    "--kmeans-init": {
        "type": click.Choice(["greedy", "plain"]),
        "default": "greedy",
        "help": "k-means++ seeding.",
    },
    "--features": {"type": click.Choice(FEATURES), "default": "raw", "help": "Image features."},
    "--center/--no-center": {"default": False, "help": "Subtract the mean sample."},
    "--whiten": {"default": 0.0, "help": "From 0 (not at all) to 1 (fully)."},
    "--n-components": {"default": 0, "help": "Principal components to keep; 0 means all."},
}
KEYS = tuple(flag.partition("/")[0][2:].replace("-", "_") for flag in _OPTIONS)

settings = together(
    *(
        click.option(flag, cls=Option, section="Settings of the fit", **details)
        for flag, details in _OPTIONS.items()
    )
)


def was_given(key: str) -> bool:
    return click.get_current_context().get_parameter_source(key) != ParameterSource.DEFAULT


def with_option_names(message: str) -> str:
    """A message of the estimator's, with its parameters spelled as options."""
    names = r"\b(max_fit_samples|max_iter|subspace_dim|mu0|normalize_j|n_clusters)\b(=?)"

    def option(found: re.Match[str]) -> str:
        flag = "-k" if found[1] == "n_clusters" else f"--{found[1].replace('_', '-')}"
        return flag + " " * len(found[2])

    return re.sub(names, option, message)
