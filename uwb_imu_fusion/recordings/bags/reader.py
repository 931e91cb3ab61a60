"""The decoded messages of a bag, by topic."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.bags.channel import Channel
from uwb_imu_fusion.recordings.bags.decoding import Decoder
from uwb_imu_fusion.recordings.bags.storage import Storage

_log = logging.getLogger(__name__)


class Reader:
    """Decodes only the topics that are asked for. `types` lists those that have messages."""

    def __init__(self, path: Path, files: list[Path]) -> None:
        self.path = path
        self._storage = Storage(files)
        self._decoders = {channel: Decoder(channel) for channel in self._storage.counts}
        self.types = {channel.topic: channel.type for channel in self._storage.counts}
        self._reported: set[str] = set()

    def count(self, topics: Collection[str]) -> int:
        return sum(n for channel, n in self._storage.counts.items() if channel.topic in topics)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """The topic, time of reception and content of each message that decodes."""
        failures: Counter[str] = Counter()
        for channel, received, data in self._storage.records(self._channels(topics)):
            message = self._decoders[channel](data)
            if message is not None:
                yield channel.topic, received / 10**9, message
                continue
            failures[channel.topic] += 1
            if failures[channel.topic] == self.count([channel.topic]):
                raise self.unreadable(channel.topic)
        for topic in sorted(set(failures) - self._reported):
            self._reported.add(topic)
            _log.warning("%d damaged messages on %s were left out.", failures[topic], topic)

    def first(self, topic: str, count: int) -> list[Any]:
        """Those that decode among a topic's first messages, with no word about the others."""
        records = islice(self._storage.records(self._channels([topic])), count)
        decoded = (self._decoders[channel](data) for channel, _, data in records)
        return [message for message in decoded if message is not None]

    def _channels(self, topics: Collection[str]) -> list[Channel]:
        return [c for c in self._decoders if c.topic in topics and c.type == self.types[c.topic]]

    def unreadable(self, topic: str) -> InputError:
        return InputError(
            f"The messages on {topic} in {self.path} are not the {self.types[topic]} that this "
            "release knows: choose another topic, or export them to CSV."
        )
