"""Every setting, declared once.

The protocols' keys, the options of `cluster` and the estimator's checks follow from this table.
It imports no numerics, so that `--help` can show it at once.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from typing import Any, Literal, Self

from dalrssc_cli.errors import UserError
from dalrssc_cli.method.setting import Setting, Stage, number

SPLIT, FEATURES, ALGORITHM, PENALTY, SOLVE, CLUSTER = Stage

NETWORKS = {"dinov2": "facebook/dinov2-small", "resnet": "microsoft/resnet-50"}

_NET = {"features": tuple(NETWORKS)}
_OURS = {"algorithm": ("lrssc",)}
_ANY_GRAPH = {"algorithm": ("lrssc", "knn-spectral", "estimator")}
_FULL, _LOCAL = (_OURS | {"solver": (name,)} for name in ("full", "local"))
_H = _OURS | {"penalty": ("exponential",)}
_LP = _OURS | {"penalty": ("lp", "published-lp")}
_COUNT_OR_SHARE = (
    "a whole number of samples, or a share below 1",
    lambda size: size if size > 0 and (size < 1 or size % 1 == 0) else None,
)
_EXPONENT = (
    "0, 1/2, 2/3 or 1",
    lambda p: next((exact for exact in (0.0, 1 / 2, 2 / 3, 1.0) if abs(p - exact) < 1e-3), None),
)


def _key(default: Any, stage: Stage, help: str, **rules: Any) -> Any:
    rules.setdefault("when", _OURS if stage in (PENALTY, SOLVE, CLUSTER) else {})
    return field(default=default, metadata={"stage": stage, "help": help, **rules})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All that decides the labels of one method on one data set.

    Stored files rely on these defaults, so they never change, and a new key's default must keep
    the old behaviour.
    """

    in_sample: float = _key(0.7, SPLIT, "Samples of a class to fit.", exact=_COUNT_OR_SHARE)
    out_of_sample: float = _key(0.3, SPLIT, "Samples of a class to assign.", exact=_COUNT_OR_SHARE)
    classes: int = _key(0, SPLIT, "Use only the first so many classes; 0 means all.", least=0)

    features: Literal["raw", "hog", "scattering", "scattering-fine", "dinov2", "resnet"] = _key(
        "raw", FEATURES, "Image features. The last two are pretrained networks."
    )
    model: str = _key("", FEATURES, "Another network: its name on the hub, or a folder.", when=_NET)
    layer: int = _key(0, FEATURES, "The network's layer; 0 means the last.", least=0, when=_NET)
    pooling: Literal["model", "mean", "grid"] = _key(
        "model", FEATURES, "The network's own summary, the mean, or 3 × 3 means.", when=_NET
    )
    input_size: int = _key(224, FEATURES, "Pixels a side.", least=16, most=2048, when=_NET)
    affine: bool = _key(False, FEATURES, "Append a constant feature, for affine subspaces.")
    center: bool = _key(False, FEATURES, "Subtract the mean sample.")
    whiten: float = _key(0.0, FEATURES, "From 0 (not at all) to 1 (fully).", least=0, most=1)
    n_components: int = _key(0, FEATURES, "Principal components to keep; 0 means all.", least=0)

    algorithm: Literal["lrssc", "kmeans", "knn-spectral", "auto", "estimator"] = _key(
        "lrssc", ALGORITHM, "The paper's, a baseline, our vote of many, or the user's own."
    )
    # The estimator puts its penalty object here in place of a name.
    penalty: Literal["exponential", "lp", "published-lp"] = _key(
        "exponential", PENALTY, "The paper's h, or S_p/ℓ_p: exact, or as behind Table I."
    )
    delta: float = _key(30.0, PENALTY, "δ of h.", when=_H)
    n: float = _key(1.5, PENALTY, "n of h.", least=1, when=_H)
    scaled: bool = _key(True, PENALTY, "h/δ, or h itself.", when=_H, off="unscaled")
    p: float = _key(1.0, PENALTY, "p of S_p/ℓ_p: 0, 1/2, 2/3 or 1.", exact=_EXPONENT, when=_LP)

    solver: Literal["full", "local"] = _key(
        "full", SOLVE, "'local' expresses a sample by its most similar ones, and fits any number."
    )
    n_candidates: int = _key(32, SOLVE, "K, the size of a local dictionary.", least=2, when=_LOCAL)
    low_rank_weight: float = _key(
        0.0, SOLVE, "λ; the sparse term has τ = 1 − λ.", least=0, most=1, when=_FULL
    )
    mu0: float = _key(3.0, SOLVE, "The first μ. A larger one lowers the thresholds λ/μ and τ/μ.")
    rho: float = _key(3.0, SOLVE, "The factor by which μ grows in (12).", least=1)
    mu_max: float = _key(1e6, SOLVE, "The largest μ.")
    tol: float = _key(1e-4, SOLVE, "ε of the stopping rule (13).")
    max_iter: int = _key(100, SOLVE, "The iteration cap.", least=1)
    normalize_j: bool = _key(True, SOLVE, "Scale J's columns to unit length, as for Table I.")
    stopping: Literal["two-part", "residual"] = _key(
        "two-part", SOLVE, "'residual' is (13); 'two-part' also waits for J to settle."
    )

    subspace_dim: int = _key(10, CLUSTER, "d, a cluster's dimension.", least=1, when=_ANY_GRAPH)
    n_neighbors: int = _key(
        0, CLUSTER, "The entries of a column that (14) keeps; 0 means d.", least=0, when=_ANY_GRAPH
    )
    extra_eigenvectors: int = _key(
        0, CLUSTER, "Also try up to so many more than k; the lowest normalised cut wins.", least=0
    )
    kmeans_init: Literal["greedy", "plain"] = _key("greedy", CLUSTER, "k-means++ seeding.")
    assignment: Literal["subspace", "regression", "neighbors"] = _key(
        "subspace", CLUSTER, "How samples outside the fit get a cluster.", when=_ANY_GRAPH
    )

    def __post_init__(self) -> None:
        if self.solver == "local" and self.low_rank_weight > 0:
            raise UserError(
                "solver=local needs low_rank_weight=0: the low-rank term ties all columns of C "
                "together, so they cannot be solved one by one. Change one of the two."
            )

    @classmethod
    def checked(cls, values: Mapping[str, Any], where: str = "") -> Self:
        """Settings from a file or a command. A mistake names its key after the prefix `where`."""
        return cls(**{key: _read(key, value, where) for key, value in values.items()})

    def changed(self, **values: Any) -> Self:
        return self.checked(vars(self) | values)

    def pick(self, keys: tuple[str, ...]) -> dict[str, Any]:
        return {key: getattr(self, key) for key in keys}

    def unusual(self) -> dict[str, Any]:
        """The keys that differ from their defaults."""
        return {key: value for key, value in vars(self).items() if value != TABLE[key].default}

    def uses(self, key: str) -> bool:
        """Whether the key has any effect on this method."""
        return not self.overruled_by(key)

    def overruled_by(self, key: str) -> str:
        """The other key whose value leaves this one without effect, if there is one."""
        needs = TABLE[key].when.items()
        return next((other for other, values in needs if getattr(self, other) not in values), "")

    @property
    def network(self) -> str:
        """The pretrained model behind the features, if there is one."""
        return (self.model or NETWORKS[self.features]) if self.features in NETWORKS else ""

    @property
    def feature_key(self) -> str:
        """Equal for settings that start from the same features."""
        parts = self.network, self.layer, self.pooling, self.input_size
        return " ".join(map(str, parts)) if self.network else self.features

    @property
    def input_key(self) -> tuple[Any, ...]:
        return tuple(self.pick(INPUT_KEYS).values())

    @property
    def solve_key(self) -> tuple[Any, ...]:
        return tuple(value for key, value in vars(self).items() if key not in CLUSTER_KEYS)


TABLE = {key.name: Setting(key.type, key.default, **key.metadata) for key in fields(Settings)}
# Those of `cluster` and the estimator, chosen by benchmarks/defaults.py; see docs/cluster.md.
DEFAULTS = Settings(subspace_dim=6)
MOST_PARTITIONS = 10_000
USUAL_CLUSTERS = range(2, 51)  # within which k is estimated
MAX_FIT_SAMPLES = Setting(
    int, 3000, SPLIT, "With more samples, the full solver fits so many and assigns the rest.", 1
)


def cluster_counts(k: int | None, least: int | None, most: int | None) -> int | range:
    """k, or else the bounds of its estimate."""
    if k or not (least or most):
        return k or USUAL_CLUSTERS
    if least and most and least > most:
        raise ValueError(f"min_clusters={least} exceeds max_clusters={most}. Change one.")
    most = most or max(USUAL_CLUSTERS[-1], 2 * (least or 0))
    return range(least or min(USUAL_CLUSTERS[0], most), most + 1)


def keys_of(*stages: Stage) -> tuple[str, ...]:
    return tuple(key for key, setting in TABLE.items() if setting.stage in stages)


INPUT_KEYS, CLUSTER_KEYS = keys_of(SPLIT, FEATURES), keys_of(CLUSTER)


def _read(key: str, value: Any, where: str) -> Any:
    if key not in TABLE:
        hint = "".join(f"Did you mean {close}? " for close in get_close_matches(key, TABLE, 1))
        known = ", ".join(TABLE)
        raise UserError(f"{where}{key} is not a setting. {hint}The settings are: {known}.")
    setting = TABLE[key]
    try:
        if isinstance(value, bool) != (setting.kind is bool):  # in a file, true is not 1
            raise ValueError
        is_typed = setting.kind is float and isinstance(value, str)
        return setting.check(key, number(value) if is_typed else value)
    except ValueError:
        raise UserError(
            f"{where}{key} = {value!r} is not valid: it must be {setting.expected}."
        ) from None
