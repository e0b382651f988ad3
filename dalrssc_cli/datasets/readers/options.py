"""What a user can say about a file, and the names that usually mean labels."""

from dataclasses import dataclass
from typing import Literal

LABEL_NAMES = (  # the most telling first
    *("label", "labels", "class", "classes", "gnd", "truth", "gt", "true_label", "ground_truth"),
    *("class_label", "class_id", "target", "targets", "category", "species", "digit", "group"),
    *("cluster", "y"),
)
NO_LABELS = "none"


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a choice to the reader."""

    labels: str | None = None
    variable: str | None = None
    samples_in: Literal["rows", "columns"] | None = None
    id_columns: tuple[str, ...] = ()
    feature_columns: tuple[str, ...] = ()
    header: bool | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    image_shape: tuple[int, int] | None = None


def listing(names: list[str], most: int = 12) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
