"""What is known of one setting: its type, default, bounds and help, and the check they give."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, get_args

Stage = Enum("Stage", "SPLIT FEATURES ALGORITHM PENALTY SOLVE CLUSTER")


@dataclass(frozen=True)
class Setting:
    kind: Any  # bool, int, float, str, or a Literal of names
    default: Any
    stage: Stage  # fits that agree up to a stage share its result
    help: str
    least: float | None = None  # None means above zero
    most: float = math.inf
    exact: tuple[str, Callable[[float], float | None]] | None = None  # replaces the bounds
    when: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # what it needs to matter
    off: str = ""  # the option that turns it off, if not --no-NAME

    @property
    def choices(self) -> tuple[str, ...]:
        return get_args(self.kind)

    @property
    def expected(self) -> str:
        if self.choices or self.kind is bool:
            return f"one of {self.choices or (True, False)}"
        if self.exact or self.kind is str:
            return self.exact[0] if self.exact else "text"
        if self.most < math.inf:
            return f"between {self.least} and {self.most}"
        number = "a whole number" if self.kind is int else "a finite number"
        return f"{number} > 0" if self.least is None else f"{number} ≥ {self.least}"

    def check(self, name: str, value: Any) -> Any:
        """The value in its plain form, or a ValueError that names the setting."""
        plain = self._plain(value)
        if plain is None:
            raise ValueError(f"{name} must be {self.expected}, not {value!r}.")
        return plain

    def _plain(self, value: Any) -> Any:
        if self.kind is bool:
            return bool(value) if value in (True, False) else None
        if self.kind is str:
            return value if isinstance(value, str) else None
        if self.choices:
            return value if value in self.choices else None
        if not isinstance(value, Integral if self.kind is int else Real):
            return None
        value = int(value) if isinstance(value, Integral) else float(value)
        if not abs(value) < 1e308:
            return None
        value = self.kind(value)
        if self.exact:
            return self.exact[1](value)
        is_above = value > 0 if self.least is None else value >= self.least
        return value if is_above and value <= self.most else None


def number(text: str) -> float:
    """A number as it is typed, or a fraction such as 2/3."""
    try:
        return float(Fraction(text) if "/" in text else text)
    except ArithmeticError as error:
        raise ValueError(f"{text} is not a number.") from error
