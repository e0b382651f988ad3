"""Everything that decides the score of one method on one data set."""

from collections.abc import Mapping
from dataclasses import fields
from difflib import get_close_matches
from fractions import Fraction
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from dalrssc_cli.errors import UserError
from dalrssc_cli.experiment.partitions import Split
from dalrssc_cli.features.whitening import Whitening
from dalrssc_cli.method.admm import SolverOptions, Stopping
from dalrssc_cli.method.assignment import Assignment
from dalrssc_cli.method.clustering import ClusterOptions
from dalrssc_cli.method.kmeans import KMeansInit
from dalrssc_cli.method.penalties import Exponential, Lp, Penalty, PublishedLp, exact_exponent

_Options = TypeVar("_Options", Split, SolverOptions, ClusterOptions)
_Positive = Annotated[float, Field(gt=0)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Count = Annotated[int, Field(ge=1)]
_CountOrZero = Annotated[int, Field(ge=0)]

PENALTIES: dict[str, tuple[type[Penalty], tuple[str, ...]]] = {
    "exponential": (Exponential, ("delta", "n", "scaled")),
    "lp": (Lp, ("p",)),
    "published-lp": (PublishedLp, ("p",)),
}

# The stages of a fit. Fits that agree up to a stage share its result.
SPLIT_KEYS = tuple(field.name for field in fields(Split))
FEATURE_KEYS = ("features", "center", "whiten", "n_components")
INPUT_KEYS = SPLIT_KEYS + FEATURE_KEYS
CLUSTER_KEYS = tuple(field.name for field in fields(ClusterOptions))

_BASELINE_KEYS = {"kmeans": (), "knn-spectral": ("n_neighbors", "subspace_dim", "assignment")}


class Settings(BaseModel):
    """The keys of a protocol file (docs/protocols.md).

    Stored files rely on these defaults, so they never change, and a new key's default must keep
    the old behaviour.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    in_sample: _Positive = 0.7
    out_of_sample: _Positive = 0.3
    classes: _CountOrZero = 0

    features: Literal["raw", "hog", "scattering", "scattering-fine"] = "raw"
    center: bool = False
    whiten: _Share = 0
    n_components: _CountOrZero = 0

    algorithm: Literal["lrssc", "kmeans", "knn-spectral"] = "lrssc"
    penalty: Literal["exponential", "lp", "published-lp"] = "exponential"
    delta: _Positive = 30
    n: Annotated[float, Field(ge=1)] = 1.5
    scaled: bool = True
    p: float = 1
    low_rank_weight: _Share = 0
    mu0: _Positive = 3
    rho: Annotated[float, Field(ge=1)] = 3
    mu_max: _Positive = 1e6
    tol: _Positive = 1e-4
    max_iter: _Count = 100
    normalize_j: bool = True
    stopping: Stopping = "two-part"

    subspace_dim: _Count = 10
    n_neighbors: _CountOrZero = 0
    kmeans_init: KMeansInit = "greedy"
    assignment: Assignment = "subspace"

    @field_validator("p", "delta", mode="before")
    @classmethod
    def _read_fraction(cls, value: object) -> object:
        try:
            return float(Fraction(value)) if isinstance(value, str) else value
        except (ValueError, ZeroDivisionError):
            return value

    @field_validator("p")
    @classmethod
    def _exact_p(cls, value: float) -> float:
        return exact_exponent(value)

    @field_validator("in_sample", "out_of_sample")
    @classmethod
    def _count_or_share(cls, value: float) -> float:
        if value > 1 and value % 1:
            raise ValueError("give a whole number of samples, or a share below 1")
        return int(value) if value >= 1 else value

    @classmethod
    def checked(cls, values: Mapping[str, Any], where: str) -> Self:
        """Settings from a user's values. A mistake names its key after the prefix `where`."""
        try:
            return cls(**values)
        except ValidationError as error:
            problem = error.errors()[0]
        key = str(problem["loc"][0])
        if problem["type"] == "extra_forbidden":
            close = get_close_matches(key, cls.model_fields, 1)
            hint = f"Did you mean {close[0]}? " if close else ""
            known = ", ".join(cls.model_fields)
            raise UserError(f"{where}{key} is not a setting. {hint}The settings are: {known}.")
        reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
        raise UserError(f"{where}{key} = {problem['input']!r} is not valid: {reason}.")

    def changed(self, **values: Any) -> Self:
        return self.checked(self.model_dump() | values, "")

    def pick(self, keys: tuple[str, ...]) -> dict[str, Any]:
        return {key: getattr(self, key) for key in keys}

    def uses(self, key: str) -> bool:
        """Whether the key has any effect on this method."""
        if self.algorithm != "lrssc":
            return key in INPUT_KEYS + _BASELINE_KEYS[self.algorithm]
        of_any_penalty = any(key in keys for _, keys in PENALTIES.values())
        return not of_any_penalty or key in PENALTIES[self.penalty][1]

    def options(self, kind: type[_Options]) -> _Options:
        return kind(**self.pick(tuple(field.name for field in fields(kind))))

    @property
    def input_key(self) -> tuple[Any, ...]:
        return tuple(self.pick(INPUT_KEYS).values())

    @property
    def solve_key(self) -> tuple[Any, ...]:
        return tuple(self.model_dump(exclude=set(CLUSTER_KEYS)).values())

    def make_penalty(self) -> Penalty:
        kind, keys = PENALTIES[self.penalty]
        return kind(**self.pick(keys))

    def make_whitening(self, for_sparse_data: bool) -> Whitening | None:
        if not (self.center or self.whiten or self.n_components):
            return None
        if for_sparse_data:
            raise UserError(
                "Centring, whitening and PCA would make sparse data dense. Leave them out."
            )
        return Whitening(self.whiten, n_components=self.n_components or None, center=self.center)
