"""The settings that tuning chooses from."""

import math
import tomllib
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from itertools import product
from typing import Any

import numpy as np

from dalrssc_cli.errors import UserError
from dalrssc_cli.method.settings import CLUSTER_KEYS, SPLIT, Settings, keys_of

Axes = dict[str, tuple[Any, ...]]
Point = tuple[int, ...]  # a place on each axis that needs a solve

_PAPER_AXES = (  # Section IV
    "delta=1/50,1/5,2/5,7/10,10,20,30,40,50",
    "n=1:0.1:2",
    "scaled=true,false",
    "low_rank_weight=0:0.1:1",
    "mu0=2:0.5:4",
)
_MOST_VALUES = 10_000


def paper_axes() -> Axes:
    return dict(map(parse_axis, _PAPER_AXES))


def parse_axis(text: str) -> tuple[str, tuple[Any, ...]]:
    """Read `key=a,b,c`, where an item may be a range `first:step:last`."""
    key, _, items = (part.strip() for part in text.partition("="))
    if not items:
        raise UserError(f"Write --vary {text} as KEY=A,B,C or KEY=FIRST:STEP:LAST.")
    if key in (*keys_of(SPLIT), "algorithm", "penalty"):
        raise UserError(f"{key} defines the experiment, so it cannot vary. Set it in a protocol.")
    values = (_value(word) for item in items.split(",") for word in _expand(item.strip()))
    checked = (getattr(Settings.checked({key: value}, "--vary "), key) for value in values)
    return key, tuple(dict.fromkeys(checked))


def _expand(item: str) -> list[str]:
    if ":" not in item:
        return [item]
    try:
        first, step, last = map(Decimal, item.split(":"))
        count = math.floor((last - first) / step) + 1
    except (ValueError, InvalidOperation, ArithmeticError):
        count = 0
    if not 0 < count <= _MOST_VALUES:
        raise UserError(f"{item} is not a range FIRST:STEP:LAST of 1 to {_MOST_VALUES:,} values.")
    return [str(first + i * step) for i in range(count)]


def _value(word: str) -> Any:
    try:
        return tomllib.loads(f"value = {word}")["value"]
    except tomllib.TOMLDecodeError:
        return word


class Space:
    """`base` with every combination of those axes that matter to it.

    Keys that act after the solver are no part of a point: each solve serves all their values.
    """

    def __init__(self, base: Settings, axes: Axes) -> None:
        self.base = base
        bases = [base.changed(features=kind) for kind in axes.get("features", [base.features])]
        self.axes = {key: values for key, values in axes.items() if any(b.uses(key) for b in bases)}
        self._solved = {k: values for k, values in self.axes.items() if k not in CLUSTER_KEYS}
        self._free = {k: values for k, values in self.axes.items() if k in CLUSTER_KEYS}
        self._lengths = [len(values) for values in self._solved.values()]
        self.size = math.prod(self._lengths)

    def points(self) -> Iterator[Point]:
        return product(*map(range, self._lengths))

    def settings_at(self, point: Point) -> list[Settings]:
        fixed = {k: values[i] for (k, values), i in zip(self._solved.items(), point, strict=True)}
        return [
            self.base.changed(**fixed, **dict(zip(self._free, free, strict=True)))
            for free in product(*self._free.values())
        ]

    def random_point(self, generator: np.random.Generator) -> Point:
        return tuple(int(generator.integers(length)) for length in self._lengths)

    def point_near(self, point: Point, generator: np.random.Generator) -> Point:
        """`point` with about two of its values drawn afresh."""
        redrawn = generator.random(len(point)) < min(0.5, 2 / len(point))
        return tuple(np.where(redrawn, self.random_point(generator), point).tolist())
