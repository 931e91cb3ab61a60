"""Gets a DWM1001 to report ranges, from whatever state it is in. It does no I/O itself."""

from __future__ import annotations

from collections.abc import Generator, Iterator

_LISTEN = 0.35  # s; three reports at the full rate
_KEY_GAP = 0.015  # s; the shell drops characters that come too fast
_ECHO_WAIT = 0.15
_PROMPT_WAIT = 1.5
_SECOND_TRY = 2.0
_STILL_TAG = 12.0  # s; a tag at rest may report only once in 10 s


class ShellHandshake:
    """`les` toggles the reports, so it is typed only when none come.

    A bare return is never sent to an open shell, where it could repeat somebody's last command,
    and that may be one that writes the flash.
    """

    def __init__(self) -> None:
        self._now = 0.0
        self._heard = b""
        self._reported = False
        self._script = self._run()

    def hear(self, data: bytes, reported: bool) -> None:
        self._heard = (self._heard + data)[-1024:]
        self._reported |= reported

    def step(self, now: float) -> bytes:
        """The keys to press at time `now`."""
        self._now = now
        return next(self._script)

    def _run(self) -> Iterator[bytes]:
        timeout = _LISTEN
        while True:
            self._reported = False
            deadline = self._now + timeout
            while self._now < deadline and not self._reported:
                yield b""
            if self._reported:
                timeout = _STILL_TAG
            elif (yield from self._ask(b"l", b"l", _ECHO_WAIT)):
                yield from self._type(b"es\r")
                # The shell was open, so that may just have switched a slow report off.
                timeout = _SECOND_TRY if timeout == _LISTEN else _STILL_TAG
            elif (yield from self._ask(self._wake_key() + b"\r\r", b"dwm>", _PROMPT_WAIT)):
                yield from self._type(b"les\r")
                timeout = _STILL_TAG
            else:
                timeout = _LISTEN

    def _wake_key(self) -> bytes:
        """A module that answered nothing may be in its low-power sleep, and lose the first key."""
        return b"" if self._heard else b"l"

    def _type(self, keys: bytes) -> Iterator[bytes]:
        for key in keys:
            due = self._now + _KEY_GAP
            while self._now < due:
                yield b""
            yield bytes([key])

    def _ask(self, keys: bytes, answer: bytes, wait: float) -> Generator[bytes, None, bool]:
        self._heard = b""
        yield from self._type(keys)
        deadline = self._now + wait
        while answer not in self._heard and self._now < deadline:
            yield b""
        return answer in self._heard
