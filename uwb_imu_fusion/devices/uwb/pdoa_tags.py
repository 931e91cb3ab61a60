"""Gets a PDoA node to range to its tags. It does no I/O itself."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Callable

# Decawave's and Makerfabs' firmware, and Ai-Thinker's. Each ignores or refuses the other's words.
_DIALECTS = (
    (b"getdlist\r\n", b"addtag %b %b 1 2 1\r\n"),
    (b"AT+GETDLIST\r\n", b"AT+ADDTAG=%b,%b,1,64,0\r\n"),
)
# A list runs over several lines, and Ai-Thinker's has neither a length nor a line end.
_ANNOUNCEMENT = re.compile(rb'\{"(NewTag|DList)": ?([\["0-9A-Fa-f,\s]*\]?)\}')
_ADDRESS = re.compile(rb'"([0-9A-Fa-f]{16})"')
_MOST_TAGS = 40
_KEPT = 1024
_QUERY_PERIOD, _COMMAND_GAP = 1.5, 0.05  # s


class TagRegistration:
    """A node ranges only to the tags on its list, which is in RAM as long as nobody saves it.

    It announces a tag once, perhaps before the port was opened. Asking for the announced tags
    also makes it announce them again, so a lost command is made up for.
    """

    def __init__(self, wants_tag: Callable[[str], bool]) -> None:
        self._wants_tag = wants_tag
        self._heard = b""
        self._waiting: deque[bytes] = deque(maxlen=_MOST_TAGS)
        self._dialect = 0
        self._queries = 0
        self._unanswered = self._has_answered = self._has_ranged = False
        self._next_query = self._next_command = -math.inf

    def hear(self, data: bytes) -> None:
        self._heard += data
        while found := _ANNOUNCEMENT.search(self._heard):
            self._heard = self._heard[found.end() :]
            addresses = _ADDRESS.findall(found[2])
            self._waiting.extend(a for a in addresses if self._wants_tag(a[-4:].decode()))
            if found[1] == b"DList":
                self._unanswered, self._has_answered = False, True
        self._heard = self._heard[-_KEPT:]

    def note_range(self, tag: str) -> None:
        self._has_ranged |= self._wants_tag(tag)

    def step(self, now: float) -> bytes:
        """The command to send at time `now`."""
        # One tag's ranges do not show that no other is waiting, so the first query always counts.
        has_asked = self._has_answered or self._queries >= len(_DIALECTS)
        if self._waiting or (self._has_ranged and has_asked):
            self._next_query = now + _QUERY_PERIOD
        self._has_ranged = False
        if self._waiting and now >= self._next_command:
            address, self._next_command = self._waiting.popleft(), now + _COMMAND_GAP
            return _DIALECTS[self._dialect][1] % (address, address[-4:])
        if now < self._next_query:
            return b""
        self._dialect = (self._dialect + self._unanswered) % len(_DIALECTS)
        self._next_query, self._next_command = now + _QUERY_PERIOD, now + _COMMAND_GAP
        self._unanswered = True
        self._queries += 1
        return _DIALECTS[self._dialect][0]
