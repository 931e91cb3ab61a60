"""Stamps that are written as a date and a time of day."""

from __future__ import annotations

import re
from datetime import datetime, timezone

_DATE_AND_TIME = re.compile(
    r"(?:(?P<date>(\d{1,4})([-/. ])(\d\d?|[a-z]{3,9})\3(\d{1,4}))(?:T|_|,? +))?"
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d):(?P<second>[0-5]\d(?:[.,]\d+)?)\s*(?P<half>[AP]M)?"
    r"\s*(?P<zone>Z|UTC|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CURE = "write it as 2025-03-04 10:00:00.100"


class Dates:
    """Reads the stamps of one file as Unix times. Without a time zone they count as UTC."""

    def __init__(self) -> None:
        self.seen = self.lack_zone = False
        self.guessed = ""  # a date such as 03/04/2025, which could have the day or the month first
        self._day_first: bool | None = None
        self._first_time: float | None = None

    def seconds(self, cell: str) -> float | None:
        """None if the cell is no date. The ValueError says what is wrong with one."""
        if ":" not in cell:
            return None
        if not (found := _DATE_AND_TIME.fullmatch(cell.strip().lstrip("'"))):
            raise ValueError(f"which is no whole date and time: {_CURE}")
        self.seen = True
        self.lack_zone |= not found["zone"]
        hour = int(found["hour"])
        if found["half"]:
            hour = hour % 12 + 12 * (found["half"].upper() == "PM")
        time = 3600 * hour + 60 * int(found["minute"]) + float(found["second"].replace(",", "."))
        if found["sign"]:
            offset = 3600 * int(found["hours"]) + 60 * int(found["minutes"] or 0)
            time -= offset if found["sign"] == "+" else -offset
        if found["date"]:
            return self._midnight(found) + time
        self._first_time = time if self._first_time is None else self._first_time
        if abs(time - self._first_time) > 20 * 3600:
            raise ValueError(f"which may be on another day than the first row: {_CURE}")
        return time

    def _midnight(self, found: re.Match[str]) -> float:
        name = found[4][:3].lower()
        month = int(name) if name.isdigit() else name in _MONTHS and _MONTHS.index(name) + 1
        year, day = int(found[2]), int(found[5])
        if len(found[2]) < 4:
            first, second, year = year, month, day + 2000 * (day < 100)
            is_day_first = name.isalpha() or self._is_day_first(found, first, second)
            day, month = (first, second) if is_day_first else (second, first)
        try:
            return datetime(year, month, day, tzinfo=timezone.utc).timestamp()
        except ValueError:
            raise ValueError(f"which is no date: {_CURE}") from None

    def _is_day_first(self, found: re.Match[str], first: int, second: int) -> bool:
        """A wrong guess shifts all stamps alike, so it does no harm unless the date changes."""
        if self.guessed and self.guessed != found["date"]:
            raise ValueError(f"and {self.guessed} may have the day or the month first: {_CURE}")
        if self._day_first is None:
            if found[3] == "." or max(first, second) > 12:
                self._day_first = second <= 12
            elif first != second:
                self.guessed = found["date"]
        return bool(self._day_first)
