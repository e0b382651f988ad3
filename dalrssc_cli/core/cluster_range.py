"""The bounds within which the number of clusters is estimated."""

from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class ClusterRange:
    minimum: int = 2
    maximum: int = 50
    is_default: bool = True  # nobody asked for these bounds, so clear evidence may overrule them


ClusterCount: TypeAlias = int | ClusterRange


def cluster_count(k: int | None, minimum: int | None, maximum: int | None) -> ClusterCount:
    """k, or else the bounds of its estimate."""
    default = ClusterRange()
    if k or not (minimum or maximum):
        return k or default
    if minimum and maximum and minimum > maximum:
        raise ValueError(f"min_clusters={minimum} exceeds max_clusters={maximum}. Change one.")
    maximum = maximum or max(default.maximum, 2 * (minimum or 0))
    return ClusterRange(minimum or min(default.minimum, maximum), maximum, is_default=False)
