"""Switch each difference between two protocols on its own, and measure what it changes.

An audit is stored as a run whose methods are `h` and its variants `h: normalize_j` and so on.
"""

from dalrssc_cli.method.settings import SPLIT, Settings, keys_of
from dalrssc_cli.protocols.protocol import Methods

SEPARATOR = ": "
_EVERYTHING = "all at once"

# Keys that only make sense together. Any other key is a switch of its own.
_GROUPS = {
    "operators": ("penalty", "p"),
    "stopping rule": ("stopping", "max_iter", "tol"),
    "split": keys_of(SPLIT),
    "features": ("features", "model", "layer", "pooling", "input_size"),
    "centring and whitening": ("affine", "center", "whiten", "n_components"),
    "hyperparameters": ("delta", "n", "scaled", "low_rank_weight", "mu0"),
}


def audit_name(start: str, target: str) -> str:
    """Where an audit is stored, below the results folder."""
    return f"audit/{start}-to-{target}"


def audited_methods(start: Methods, target: Methods) -> Methods:
    """Each method that both have, followed by its variants."""
    methods = {}
    for name, settings in start.items():
        if name in target:
            methods[name] = settings
            for switch, variant in _variants(settings, target[name]).items():
                methods[f"{name}{SEPARATOR}{switch}"] = variant
    return methods


def _variants(start: Settings, target: Settings) -> Methods:
    group_of = {key: group for group, keys in _GROUPS.items() for key in keys}
    if start.n_neighbors and not target.n_neighbors and target.algorithm == "lrssc":
        target = target.changed(n_neighbors=target.subspace_dim)  # the target's d, not the start's
    changes: dict[str, dict[str, object]] = {}
    for key, value in vars(target).items():
        if value != getattr(start, key):
            changes.setdefault(group_of.get(key, key), {})[key] = value
    variants = {switch: start.changed(**values) for switch, values in changes.items()}
    return variants | {_EVERYTHING: target} if len(variants) > 1 else variants
