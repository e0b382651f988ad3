"""A line of scores.csv: one row's scores on one part of one problem."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, Field

SPLITS = ("in", "out")
_Share = Annotated[float, Field(ge=0, le=1)]


def _none_if_blank(value: Any) -> Any:
    return None if value == "" else value


class Score(BaseModel, frozen=True):
    """A column with a default is one that older files lack.

    `auc` is that of the outlier score, and `k_error` how far the number of clusters was off.
    """

    method: Annotated[str, Field(min_length=1)]
    partition: Annotated[int, Field(ge=0)]  # the problem's index
    problem: str = ""  # its name and group, in a collection
    group: str = ""
    split: Literal["in", "out"]
    acc: _Share
    nmi: _Share
    f1: _Share
    ari: Annotated[float | None, Field(ge=-1, le=1), BeforeValidator(_none_if_blank)] = None
    auc: Annotated[float | None, Field(ge=0, le=1), BeforeValidator(_none_if_blank)] = None
    k_error: Annotated[int | None, Field(ge=0), BeforeValidator(_none_if_blank)] = None
    iterations: Annotated[int, Field(ge=0)]
    converged: bool
    seconds: Annotated[float, Field(ge=0)]
    collapsed: bool  # the representation was all zero
