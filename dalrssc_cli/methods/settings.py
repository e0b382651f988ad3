"""All that decides one row's labels: the split, the preparation, and the method.

Files and commands see them as one flat table of keys. Nothing here imports numerics.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import partial
from typing import Any, Literal, Self

from dalrssc_cli.errors import UserError
from dalrssc_cli.methods import registry
from dalrssc_cli.methods.method import Method
from dalrssc_cli.methods.parameter import Parameter, ParameterSet, Stage, parameter

NETWORKS = {"dinov2": "facebook/dinov2-small", "resnet": "microsoft/resnet-50"}
MAX_PARTITIONS = 10_000
MAX_FIT_SAMPLES = Parameter(
    int,
    3000,
    "With more samples, a method that holds N × N fits so many and assigns the rest.",
    minimum=1,
)

_COUNT_OR_SHARE = (
    "a whole number of samples, or a share below 1",
    lambda size: size if size > 0 and (size < 1 or size % 1 == 0) else None,
)
_size = partial(parameter, stage=Stage.SPLIT)
_feature = partial(parameter, stage=Stage.FEATURES)
_network = partial(_feature, when={"features": tuple(NETWORKS)})


@dataclass(frozen=True, kw_only=True)
class Split(ParameterSet):
    in_sample: float = _size(0.7, "Samples of a class to fit.", exact=_COUNT_OR_SHARE)
    out_of_sample: float = _size(0.3, "Samples of a class to assign.", exact=_COUNT_OR_SHARE)
    classes: int = _size(0, "Use only the first so many classes; 0 means all.", minimum=0)
    estimate_k: bool = _size(False, "Do not tell a fit the number of classes.")


@dataclass(frozen=True, kw_only=True)
class Preparation(ParameterSet):
    """What happens to the samples before any method sees them."""

    features: Literal["raw", "hog", "scattering", "scattering-fine", "dinov2", "resnet"] = _feature(
        "raw", "Image features. The last two are pretrained networks."
    )
    model: str = _network("", "Another network: its name on the hub, or a folder.")
    layer: int = _network(0, "The network's layer; 0 means the last.", minimum=0)
    pooling: Literal["model", "mean", "grid"] = _network(
        "model", "The network's own summary, the mean, or 3 × 3 means."
    )
    input_size: int = _network(224, "Pixels a side.", minimum=16, maximum=2048)
    fill_missing: bool = _feature(
        False, "Fill empty cells, NA and NaN from similar samples.", when={"features": ("raw",)}
    )
    outliers: float = _feature(
        0.0, "The share of strangest samples to set aside, as cluster -1.", minimum=0, maximum=0.5
    )
    search: Literal["auto", "exact", "approximate"] = _feature(
        "exact", "How neighbours are found; 'auto' is exact up to 20,000 samples."
    )
    scale: float = _feature(1.0, "Multiply all values, for a method that does not normalize.")
    affine: bool = _feature(False, "Append a constant feature, for affine subspaces.")
    center: bool = _feature(False, "Subtract the mean sample.")
    whiten: float = _feature(0.0, "From 0 (not at all) to 1 (fully).", minimum=0, maximum=1)
    n_components: int = _feature(0, "Principal components to keep; 0 means all.", minimum=0)
    keep_mean: bool = _feature(
        False, "Centre only to find the components, as LSR's paper does.", when={"center": (True,)}
    )
    append_ones: bool = _feature(False, "Append a feature of ones, after all other steps.")

    @property
    def network(self) -> str:
        """The pretrained model behind the features, if there is one."""
        return (self.model or NETWORKS[self.features]) if self.features in NETWORKS else ""

    @property
    def feature_key(self) -> str:
        """Equal for preparations that start from the same features."""
        parts = self.network, self.layer, self.pooling, self.input_size
        return " ".join(map(str, parts)) if self.network else self.features

    def without_whitening(self) -> Self:
        return replace(
            self, affine=False, center=False, whiten=0.0, n_components=0, keep_mean=False
        )


SEARCH = Preparation.declared()["search"]


@dataclass(frozen=True)
class Settings:
    """Where the method and the preparation both have a key, it means the method's."""

    method: Method
    preparation: Preparation = field(default_factory=Preparation)
    split: Split = field(default_factory=Split)

    @classmethod
    def checked(cls, values: Mapping[str, Any], where: str = "") -> Self:
        """From flat keys. A mistake names its key after the prefix `where`."""
        method = method_named(values.get("algorithm", registry.DEFAULT), where)
        return cls(method()).changed(values, where)

    def changed(self, values: Mapping[str, Any], where: str = "") -> Self:
        """Another `algorithm` keeps those of this one's parameters that it has too."""
        parts: dict[str, Any] = dict(vars(self))
        if values.get("algorithm", self.method.name) != self.method.name:
            other = method_named(values["algorithm"], where)()
            kept = {key: v for key, v in self.method.values().items() if other.takes(key)}
            parts["method"] = other.changed(kept)
        left = {key: value for key, value in values.items() if key != "algorithm"}
        for name, part in parts.items():
            own = {key: left.pop(key) for key in [*left] if part.takes(key)}
            parts[name] = part.changed(own, where)
        result = type(self)(**parts)
        if left:
            raise UserError(result._unknown(next(iter(left)), where))
        return result

    def beside(self, first: "Settings") -> Self:
        """On the partitions and features of another row."""
        preparation = first.preparation
        if self.method.whitens_itself:
            preparation = preparation.without_whitening()
        shared = {key: first[key] for key in self.method.inherited if first.takes(key)}
        return type(self)(self.method.changed(shared), preparation, first.split)

    def values(self) -> dict[str, Any]:
        algorithm = {"algorithm": self.method.name}
        return self.split.values() | self.preparation.values() | algorithm | self.method.values()

    def __getitem__(self, key: str) -> Any:
        return self.values()[key]

    def declared(self) -> dict[str, Parameter]:
        return self.split.declared() | self.preparation.declared() | self.method.declared()

    def unusual(self) -> dict[str, Any]:
        """The keys that differ from their defaults."""
        usual = {key: each.default for key, each in self.declared().items()}
        usual["algorithm"] = registry.DEFAULT
        return {
            k: value for k, value in self.values().items() if k not in usual or value != usual[k]
        }

    def takes(self, key: str) -> bool:
        return key == "algorithm" or any(part.takes(key) for part in vars(self).values())

    def uses(self, key: str) -> bool:
        """Whether the key has any effect on this row."""
        return not self.overruled_by(key)

    def overruled_by(self, key: str) -> str:
        """The other key whose value leaves this one without effect, if there is one."""
        if not self.takes(key):
            return "algorithm"
        return (self.method if self.method.takes(key) else self.preparation).overruled_by(key)

    @property
    def input_key(self) -> tuple[Split, Preparation]:
        return self.split, self.preparation

    @property
    def solve_key(self) -> tuple[Any, ...]:
        return self.input_key, self.method.solve_key

    def _unknown(self, key: str, where: str) -> str:
        name, known = self.method.name, [*self.method.declared()]
        if owners := [other for other in registry.METHODS if method_named(other)().takes(key)]:
            problem = f"is a parameter of {', '.join(owners)}, but the algorithm here is {name}."
        else:
            close = get_close_matches(key, self.declared(), 1)
            problem = (
                f"is not a setting. Did you mean {close[0]}?" if close else "is not a setting."
            )
        return f"{where}{key} {problem} The parameters of {name} are: {', '.join(known) or 'none'}."


Rows = dict[str, Settings]  # by the name that tables and --method use


def check_for_any_method(key: str, value: Any, where: str) -> None:
    """For a key that is meant for several rows: at least one method must accept it."""
    errors = []
    for name in registry.METHODS:
        if (settings := Settings(method_named(name)())).takes(key):
            try:
                settings.changed({key: value}, where)
                return
            except UserError as error:
                errors.append(error)
    if errors:
        raise errors[0]
    Settings.checked({key: value}, where)


def method_named(name: Any, where: str = "") -> type[Method]:
    if not isinstance(name, str) or name not in registry.METHODS:
        names = ", ".join(registry.built_in())
        raise UserError(f"{where}algorithm = {name!r} is not valid: it must be one of {names}.")
    return registry.method_class(name)
