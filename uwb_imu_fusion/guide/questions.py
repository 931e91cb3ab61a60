"""Questions on the terminal. Each has a flag that answers it instead."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import TypeVar

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.terminal.tables import printable

T = TypeVar("T")


class Questions:
    def __init__(self, take_defaults: bool) -> None:
        self._take_defaults = take_defaults

    def ask(self, text: str, flag: str, parse: Callable[[str], T], default: str | None = None) -> T:
        """`parse` raises InputError for an answer that will not do. A person is asked again."""
        text = printable(text)
        prompt = f"{text} [{printable(default)}] " if default else f"{text} "
        while True:
            if self._take_defaults and default is not None:
                print(f"{text} {printable(default)}")
                return parse(default)
            try:
                answer = input(prompt).strip()
            except EOFError:
                print()
                raise InputError(
                    f'The input ended before "{text}" was answered: give {flag}.'
                ) from None
            if not sys.stdin.isatty():
                print(printable(answer))  # as a terminal would have
            try:
                return parse(answer or default or "")
            except InputError as error:
                if not sys.stdin.isatty():
                    raise
                print(f"  {printable(str(error))}")

    def confirm(self, text: str, flag: str, default: bool = True) -> bool:
        return self.ask(text, flag, yes_or_no, "yes" if default else "no")

    def choose(self, text: str, flag: str, choices: list[str], default: str | None = None) -> str:
        def parse(answer: str) -> str:
            if answer not in choices:
                raise InputError(f"Answer with one of {', '.join(choices)}.")
            return answer

        return self.ask(f"{text} ({', '.join(choices)})", flag, parse, default)


def yes_or_no(answer: str) -> bool:
    if answer.lower() not in ("y", "yes", "true", "n", "no", "false"):
        raise InputError("Answer with yes or no.")
    return answer.lower() in ("y", "yes", "true")
