"""Protocol files: TOML that gives the settings of each method on each data set."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from dalrssc_cli.datasets.named import PAPER_DATASETS
from dalrssc_cli.errors import UserError
from dalrssc_cli.method.settings import INPUT_KEYS, MOST_PARTITIONS, Settings

FORMAT_VERSION = 1
SHIPPED = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}
ANY_DATASET = "*"
BASELINES = ("kmeans", "knn-spectral")  # on offer in every protocol, and run only on request
_RESERVED_NAMES = ("audit", "recorded", "tuning")  # other folders among the results
_TOP_KEYS = ("format_version", "description", "partitions", "settings", "methods", "datasets")
_ALWAYS_WRITTEN = ("penalty", "delta", "n", "scaled", "p", "low_rank_weight", "mu0", "subspace_dim")

Methods = dict[str, Settings]


@dataclass(frozen=True)
class Protocol:
    name: str
    description: str
    datasets: dict[str, Methods]
    partitions: int = 100  # when the command names no other number
    shipped: bool = False  # its entries may change from one release to the next

    def default_datasets(self) -> tuple[str, ...]:
        """Those of the paper's that it names, else the others that it names, else digits."""
        named = tuple(name for name in self.datasets if name != ANY_DATASET)
        return tuple(name for name in named if name in PAPER_DATASETS) or named or ("digits",)

    def entry_for(self, wanted: str | None, dataset: str) -> str:
        """The entry whose settings a single clustering of `dataset` takes."""
        sole = list(self.datasets) if len(self.datasets) == 1 else []
        for name in [wanted] if wanted else [dataset, *sole, ANY_DATASET]:
            if name in self.datasets:
                return name
        raise UserError(
            f"The protocol {self.name} has settings for {', '.join(self.datasets)}. Say with "
            "--like which of them your data is most like."
        )

    def methods(self, dataset: str) -> Methods:
        """Every method on offer for the data set, the baselines and `auto` included."""
        methods = self.datasets.get(dataset) or self.datasets.get(ANY_DATASET)
        if methods is None:
            raise UserError(
                f"The protocol {self.name} has settings for {', '.join(self.datasets)}, but not "
                f"for {dataset}. Name one of those, or choose settings with `dalrssc tune`."
            )
        first, missing = next(iter(methods.values())), (*BASELINES, "auto")
        return methods | {
            name: on_input_of(first, Settings().changed(algorithm=name))
            for name in missing
            if name not in methods
        }

    def is_tuned_on(self, dataset: str) -> bool:
        """As far as one can tell: the data set has an entry of its own."""
        return dataset in self.datasets

    def select(self, dataset: str, names: tuple[str, ...]) -> Methods:
        """The named methods; with no names, those that it lists but the baselines."""
        methods = self.methods(dataset)
        for name in names:
            if name not in methods:
                raise UserError(
                    f"The protocol {self.name} has no method {name!r}. "
                    f"Choose from {', '.join(methods)}."
                )
        listed = self.datasets.get(dataset) or self.datasets[ANY_DATASET]
        wanted = names or [name for name in listed if name not in BASELINES] or BASELINES
        return {name: settings for name, settings in methods.items() if name in wanted}

    def to_toml(self) -> str:
        """A file that stands alone. What a data set's methods share is written once."""
        tables = {}
        for dataset, methods in self.datasets.items():
            own = {name: _worth_writing(settings) for name, settings in methods.items()}
            first = next(iter(own.values()))
            shared = {k: v for k, v in first.items() if all(o.get(k) == v for o in own.values())}
            rest = {m: {k: v for k, v in o.items() if k not in shared} for m, o in own.items()}
            tables[dataset] = shared | {"methods": rest}
        return tomli_w.dumps(
            {"format_version": FORMAT_VERSION, "description": self.description, "datasets": tables}
        )


def on_input_of(first: Settings, joining: Settings) -> Settings:
    """A row that shares another's partitions and features. `auto` whitens them by itself."""
    own = ("affine", "center", "whiten", "n_components") if joining.algorithm == "auto" else ()
    return joining.changed(**first.pick(tuple(key for key in INPUT_KEYS if key not in own)))


def _worth_writing(settings: Settings) -> dict[str, Any]:
    usual = [key for key in _ALWAYS_WRITTEN if settings.uses(key)]
    values = {k: v for k, v in vars(settings).items() if k in (*settings.unusual(), *usual)}
    return {
        k: int(v) if type(v) is float and v % 1 == 0 and v < 1e9 else v for k, v in values.items()
    }


def protocol_name(name_or_file: str) -> str:
    """The name under which a protocol's runs are stored."""
    return Path(name_or_file).name.removesuffix(".toml")


def check_name(name: str) -> None:
    if name in _RESERVED_NAMES or not name.strip("."):
        raise UserError(f"A protocol cannot be called {name!r}. Give its file another name.")


def protocol_file(name_or_file: str) -> Path:
    return SHIPPED.get(name_or_file, Path(name_or_file))


def load_protocol(name_or_file: str) -> Protocol:
    path = protocol_file(name_or_file)
    if not path.is_file():
        raise UserError(
            f"There is no protocol {name_or_file!r}. Give a TOML file, or one of "
            f"{', '.join(SHIPPED)}."
        )
    name = protocol_name(name_or_file)
    check_name(name)
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        document = tomllib.loads(text)
        partitions = document.get("partitions", Protocol.partitions)
        if type(partitions) is not int or not 1 <= partitions <= MOST_PARTITIONS:
            raise UserError(
                f"partitions = {partitions!r} is not a whole number from 1 to {MOST_PARTITIONS}."
            )
        description = str(document.get("description", ""))
        return Protocol(name, description, _resolve(document), partitions, name_or_file in SHIPPED)
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise UserError(f"{path} is not valid TOML in UTF-8: {error}.") from error
    except UserError as error:
        raise UserError(f"In {path}: {error}") from error


def _resolve(document: dict[str, Any]) -> dict[str, Methods]:
    """Lay the tables over each other, from the most general to the most particular."""
    version = document.get("format_version")
    if version != FORMAT_VERSION:
        raise UserError(
            f"format_version is {'missing' if version is None else repr(version)}, and this "
            f"release reads {FORMAT_VERSION}. Set it, or upgrade dalrssc if the file is newer."
        )
    for key in document:
        if key not in _TOP_KEYS:
            raise UserError(f"{key} is not a key of the top level: {', '.join(_TOP_KEYS)}.")
    general = _layer(document.get("settings", {}), "settings")
    by_method = _method_layers(document, "methods")
    resolved = {}
    for dataset, table in (_table(document.get("datasets", {}), "datasets") or {"*": {}}).items():
        where = f"datasets.{dataset}"
        particular = _method_layers(_table(table, where), f"{where}.methods")
        shared = _layer({key: table[key] for key in table if key != "methods"}, where)
        resolved[dataset] = {
            method: Settings.checked(
                ({"algorithm": method} if method in BASELINES else {})
                | general
                | by_method.get(method, {})
                | shared
                | particular.get(method, {})
            )
            for method in by_method | particular
        }
        if not resolved[dataset]:
            raise UserError(f"{where} has no methods. Add a table such as [methods.h].")
    return resolved


def _method_layers(parent: Mapping[str, Any], where: str) -> dict[str, dict[str, Any]]:
    tables = _table(parent.get("methods", {}), where)
    for method in tables:
        if not re.fullmatch(r"\w[^:\n]*", method):  # no spreadsheet takes that for a formula
            raise UserError(f"{where}.{method!r} must start with a letter or digit, with no colon.")
    return {method: _layer(table, f"{where}.{method}") for method, table in tables.items()}


def _layer(value: object, where: str) -> dict[str, Any]:
    table = _table(value, where)
    if Settings.checked(table, f"{where}.").algorithm == "estimator":
        raise UserError(f"{where} cannot name code to run. Give it with --estimator.")
    return table


def _table(value: object, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise UserError(f"{where} must be a table, written [{where}].")
    return value
