"""The base of all that a rewind may go back to."""

from __future__ import annotations

from typing import Any, TypeVar

S = TypeVar("S", bound="Snapshot")


class Snapshot:
    """It rebinds its attributes and never writes into their values, so a shallow copy keeps it."""

    def clone(self: S) -> S:
        twin: Any = object.__new__(type(self))  # several times quicker than copy.copy
        twin.__dict__ = self.__dict__.copy()
        return twin  # type: ignore[no-any-return]
