"""The content of run.json, and its migration from earlier format versions."""

from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BaseModel, PlainSerializer, PlainValidator

from dalrssc_cli.datasets.loading import SOURCES
from dalrssc_cli.datasets.named import PAPER_DATASETS
from dalrssc_cli.errors import UserError
from dalrssc_cli.experiment.problems import Design, Problems
from dalrssc_cli.methods.released_keys import without_foreign_keys
from dalrssc_cli.methods.settings import Preparation, Settings, Split, method_named
from dalrssc_cli.methods.user import PREFIX

FORMAT_VERSION = 3
DEFAULTS = "defaults"  # as `chosen_on`: nobody chose the settings for this data
_SHIPPED_IN_VERSION_1 = ("published", "as-printed", "best", "smoke")


def _row_to_json(settings: Settings) -> dict[str, Any]:
    method = settings.method
    return {
        "algorithm": method.name,
        **{fact: getattr(method, fact) for fact in method.stored_facts},
        "parameters": method.values(),
        "preparation": settings.preparation.values(),
        "split": settings.split.values(),
    }


def _row_from_json(row: Any) -> Settings:
    if isinstance(row, Settings):
        return row
    try:
        method = method_named(row["algorithm"])().changed(row["parameters"])
        method = replace(method, **{fact: row[fact] for fact in method.stored_facts})
        preparation, split = (
            Preparation().changed(row["preparation"]),
            Split().changed(row["split"]),
        )
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"a row has a missing or unknown key ({error})") from error
    return Settings(method, preparation, split)


_Row = Annotated[Settings, PlainValidator(_row_from_json), PlainSerializer(_row_to_json)]


class Record(BaseModel):
    format_version: int = FORMAT_VERSION
    protocol: str
    dataset: str
    design: Design = "partitions"
    group_sizes: dict[str, int] = {}  # of a collection, whether or not all its problems were run
    left_out: list[str] = []  # its problems that the settings were chosen on
    seed: int
    precision: Literal["double", "single"]
    data_sha256: str
    files_sha256: dict[str, str] = {}
    methods: dict[str, _Row]
    overrides: dict[str, list[str]] = {}  # for a row, the keys that --param set
    chosen_on: dict[str, str] = {}  # for a row, what its settings were chosen on, if known
    tuned: bool | None = None  # whether the protocol has an entry for this data set
    environments: list[dict[str, str]] = []
    revisions: dict[str, str] = {}  # of the pretrained models
    recorded: list[str] = []  # rows whose scores were taken from a recorded run

    @property
    def folder_name(self) -> str:
        return folder_name(self.dataset, self.design)

    @property
    def is_of_named_data(self) -> bool:
        """And not of a user's file, which may have the same name."""
        source = SOURCES.get(self.dataset)
        return source is not None and bool(self.files_sha256 or not source.files)

    def check_data(self, problems: Problems) -> None:
        if problems.data.checksum != self.data_sha256:
            raise UserError(
                f"The run on {self.dataset} was computed from other data. Give the same file, read "
                "with the same options."
            )


def folder_name(dataset: str, design: Design) -> str:
    return f"{dataset}-whole" if design == "whole" else dataset


def migrated(content: dict[str, Any]) -> dict[str, Any]:
    """The content of a run.json of any released version, as version 3 has it."""
    if content["format_version"] < 3:
        content = _from_version_2(_from_version_1(content))
    return content


def _from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    """It did not say `tuned`, and its shipped protocols were tuned on the paper's data alone."""
    if content.get("tuned") is not None:
        return content
    is_own = content["protocol"] not in _SHIPPED_IN_VERSION_1
    return content | {"tuned": is_own or content["dataset"] in PAPER_DATASETS}


def _from_version_2(content: dict[str, Any]) -> dict[str, Any]:
    """Its rows were flat, and `estimators` described those that came from users' code."""
    rows = {}
    for name, flat in content["methods"].items():
        values, facts = without_foreign_keys(flat), {"revision": ""}
        if own := content.get("estimators", {}).get(name):
            values |= {PREFIX + key: text for key, text in own["parameters"].items()}
            facts = {"revision": own["source_sha256"], "code": own["code"]}
            facts["predicts"] = own["predicts"]
        rows[name] = _row_to_json(Settings.checked(values)) | facts
    return content | {"methods": rows}
