"""How a setting is defined and checked.

A group of settings is a frozen dataclass that derives from `SettingsBase`, with fields made by
`setting`. ROS descriptors, validation and the reference page are all derived from those fields.
"""

from __future__ import annotations

import dataclasses
import difflib
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from uwb_imu_fusion.errors import InputError

T = TypeVar("T")
S = TypeVar("S", bound="SettingsBase")


@dataclass(frozen=True)
class Definition:
    """One setting. Its type is that of its default: bool, int, float, str or a float tuple."""

    default: Any
    description: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    is_path: bool = False

    def convert(self, name: str, value: Any) -> Any:
        """`value` in this setting's type. Text is parsed, so that ids never pass as numbers."""
        if isinstance(self.default, bool):
            return _boolean(name, value)
        if isinstance(self.default, str):
            return self._text(name, value)
        if not isinstance(self.default, tuple):
            return self._number(name, value)
        listed = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        items = list(value) if listed else []
        if len(items) != len(self.default):
            raise InputError(
                f"Setting '{name}' is {value!r}: give a list of {len(self.default)} numbers."
            )
        return tuple(self._number(name, item) for item in items)

    def _text(self, name: str, value: Any) -> str:
        if isinstance(value, bool | float | list | tuple | Mapping) or value is None:
            raise InputError(f"Setting '{name}' is {value!r}: give text, in quotes.")
        text = str(value)
        if not self.choices:
            return text
        choice = text.strip().lower()
        if choice not in self.choices:
            raise InputError(f"Unknown {name} '{text}': choose from {', '.join(self.choices)}.")
        return choice

    def _number(self, name: str, value: Any) -> float:
        whole = isinstance(self.default, int)
        try:
            number = float(value) if isinstance(value, numbers.Real | str) else math.nan
        except (ValueError, OverflowError):
            number = math.nan
        if isinstance(value, bool) or not math.isfinite(number) or (whole and number % 1):
            kind = "a whole number" if whole else "a number"
            raise InputError(f"Setting '{name}' is {value!r}: give {kind}.")
        if self.limits and not self.limits[0] <= number <= self.limits[1]:
            span = f"{self.limits[0]:g} to {self.limits[1]:g} {self.unit}".strip()
            raise InputError(f"Setting '{name}' is {number:g}: give a value from {span}.")
        return int(number) if whole else number


def _boolean(name: str, value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "false", "no", "off"):
        raise InputError(f"Setting '{name}' is {value!r}: give true or false.")
    return word in ("true", "yes", "on")


def setting(
    default: T,
    description: str,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    *,
    choices: Iterable[str] = (),
    is_path: bool = False,
) -> T:
    """Define a field of a `SettingsBase` dataclass."""
    definition = Definition(default, description, unit, limits, tuple(choices), is_path)
    return dataclasses.field(default=default, metadata={"definition": definition})


def definitions(group: type) -> dict[str, Definition]:
    """Every setting of a group, by name."""
    return {field.name: field.metadata["definition"] for field in dataclasses.fields(group)}


@dataclass(frozen=True, kw_only=True)
class SettingsBase:
    """Converts and checks its values when it is made."""

    def __post_init__(self) -> None:
        for name, definition in definitions(type(self)).items():
            object.__setattr__(self, name, definition.convert(name, getattr(self, name)))


def from_values(group: type[S], values: Mapping[str, Any]) -> S:
    """Make settings from names that a user typed, pointing out a misspelt one."""
    known = definitions(group)
    for name in values:
        if name not in known:
            nearest = difflib.get_close_matches(name, known, n=1, cutoff=0.0)[0]
            raise InputError(f"Unknown setting '{name}': did you mean '{nearest}'?")
    return group(**values)
