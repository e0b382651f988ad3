"""A user's own clusterer as one more method."""

import ast
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

from dalrssc_cli.core.clustering import Clustering
from dalrssc_cli.core.numerics.arrays import Matrix, unit_rows
from dalrssc_cli.core.samples import Samples
from dalrssc_cli.methods.method import AssigningMethod
from dalrssc_cli.methods.parameter import parameter

PREFIX = "estimator."  # of the keys that go to the user's code, which may have any name
_WORDS = {"true": True, "false": False, "none": None}


class Program(Protocol):
    """The user's code, as loaded by a command that names it."""

    def fit(
        self,
        X: Matrix,
        scale: Callable[[Matrix], Matrix],
        k: Any,
        seed: int,
        arguments: dict[str, Any],
    ) -> Clustering:
        """The clusters of `scale(X)`, with an assigner only if the clusterer can predict."""

    def place(self, frames: list[tuple[str, Any]]) -> str:
        """The innermost of the frames that lies in the user's files."""


@dataclass(frozen=True, kw_only=True)
class UserMethod(AssigningMethod):
    """Its `revision` is a hash of the source. Nothing is ever imported from a stored row."""

    name = "estimator"
    is_tunable = False
    is_foreign_code = True
    inherited = ("subspace_dim", "assignment", "normalize")
    stored_facts = ("revision", "code", "predicts")

    normalize: bool = parameter(True, "Scale each sample to unit length first.")

    arguments: tuple[tuple[str, Any], ...] = ()  # numbers and booleans; all else as Python text
    code: str = field(default="", compare=False)  # for people: the file or module, and the object
    predicts: bool = field(default=False, compare=False)
    program: Program | None = field(default=None, compare=False)

    def fit(self, samples: Samples, k: int, seed: int) -> Clustering:
        assert self.program
        scale = unit_rows if self.normalize else _in_double_precision
        found = self.program.fit(samples.given, scale, k, seed, self.evaluated())
        return replace(
            found,
            assigner=found.assigner
            or self.fit_assigner(samples.unit, found.labels, samples.search),
        )

    def evaluated(self) -> dict[str, Any]:
        return {key: _evaluated(value) for key, value in self.arguments}

    def values(self) -> dict[str, Any]:
        return super().values() | {PREFIX + key: value for key, value in self.arguments}

    def takes(self, key: str) -> bool:
        return key.startswith(PREFIX) or super().takes(key)

    def key_of(self, typed: str) -> str:
        return PREFIX + typed

    def changed(self, values: Mapping[str, Any], where: str = "") -> Self:
        ours = {key: value for key, value in values.items() if not key.startswith(PREFIX)}
        theirs = {k.removeprefix(PREFIX): _storable(v) for k, v in values.items() if k not in ours}
        arguments = tuple(sorted((dict(self.arguments) | theirs).items()))
        return replace(super().changed(ours, where), arguments=arguments)

    @property
    def why_not_runnable(self) -> str:
        return "" if self.program else "only --estimator imports code"

    def remarks(self, row: str, holds_out: bool) -> Iterator[str]:
        if holds_out and not self.predicts:
            yield f"{row} has no predict, so it borrows our out-of-sample rule."


def _in_double_precision(X: Matrix) -> Matrix:
    return X.astype(float)


def _evaluated(value: Any) -> Any:
    """Text is a Python literal if it can be, and else stays text."""
    if not isinstance(value, str):
        return value
    try:
        return ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return _WORDS.get(value.lower(), value)


def _storable(value: Any) -> Any:
    value = _evaluated(value)
    return value if isinstance(value, int | float) else repr(value)
