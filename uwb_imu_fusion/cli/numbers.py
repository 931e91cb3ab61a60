"""Numbers on the command line."""

from __future__ import annotations

import argparse
from collections.abc import Callable


def number_from(low: float, high: float) -> Callable[[str], float]:
    """An argparse type for a number in a range."""

    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise argparse.ArgumentTypeError(f"{text} is not between {low:g} and {high:g}")
        return float(text)

    return number
