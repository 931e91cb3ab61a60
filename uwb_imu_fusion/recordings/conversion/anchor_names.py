"""The ids of an anchors file, for the numbers and topics by which other drivers name anchors."""

from __future__ import annotations

import re
from collections.abc import Iterable

from uwb_imu_fusion.anchors import canonical_id

_NUMBERED = re.compile(r"(.*?)(\d+)")
_PLAINLY_HEX = re.compile(r"0x[0-9a-f]+|[0-9][0-9a-f]*[a-f][0-9a-f]*")


class AnchorNames:
    """Finds the anchors file's id for what a driver calls an anchor."""

    def __init__(self, ids: Iterable[str]) -> None:
        spelt = [name.strip().lower() for name in ids]
        self._known = {canonical_id(name) for name in spelt}
        self._hex = {int(name, 16): name for name in spelt if _PLAINLY_HEX.fullmatch(name)}
        # A LinkTrack frame has the slots 0 to 7, so a file with 8 and no 0 must count from 1.
        from_one = "8" in self._known and self._known <= set("12345678")
        self.first_slot = 1 if from_one else 0

    def __contains__(self, name: str) -> bool:
        return canonical_id(name) in self._known

    def of_number(self, number: int) -> str:
        """In decimal, unless the file has this number in hexadecimal."""
        return self._hex.get(number, str(number))

    def of_topic(self, topic: str, frame: str = "") -> tuple[str, str]:
        """The tag and the anchor of a topic such as uwb/anchor_3 or uwb/n_1/n_5/distance."""
        parts = topic.strip("/").split("/")
        numbered = [match for part in parts if (match := _NUMBERED.fullmatch(part))]
        if len(numbered) >= 2 and numbered[-2][1] == numbered[-1][1]:
            tag, anchor = (self._listed(match[0]) or match[0] for match in numbered[-2:])
            return tag, anchor
        fallback = numbered[-1][0] if numbered else "/".join(parts)
        # Numbers further left are those of robots and namespaces.
        names = [fallback, frame, *(p for p in reversed(parts) if not _NUMBERED.fullmatch(p))]
        return "", next(filter(None, map(self._listed, names)), fallback)

    def _listed(self, name: str) -> str:
        numbered = _NUMBERED.fullmatch(name)
        forms = (name, name.rsplit("_", 1)[-1], numbered[2] if numbered else "")
        return next((form for form in forms if form in self), "")
