"""The latest samples of each input, as they arrived, usable or not, and whether they still come."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise, takewhile
from statistics import median
from typing import Any

from uwb_imu_fusion.sources.interface import Source
from uwb_imu_fusion.sources.report import WINDOW, Finding
from uwb_imu_fusion.sources.robot import Robot

_SILENCE = (2.0, 10.0)  # s, and the most for an input that is always slow
_OTHER_CLOCK = 1.0  # s
_KEPT = 512


class Feed:
    """Silence is judged by arrivals, since the stamps themselves may be what is wrong."""

    def __init__(self, source: type[Source], stamps: list[float], slot: int) -> None:
        """`stamps` is shared, and has the last stamp of each feed in its slot."""
        self.source, self._stamps, self._slot = source, stamps, slot
        self.samples: deque[Any] = deque(maxlen=_KEPT)
        self.silent = self._fresh = False
        self._heard = math.nan  # on the clock
        self._beside = deque([list(stamps)], maxlen=3)  # all stamps, as the last samples came

    def add(self, sample: Any) -> None:
        self.samples.append(sample)
        self._stamps[self._slot], self._fresh = sample.t, True
        self._beside.append(self._stamps.copy())

    def watch(self, clock: float) -> None:
        """Update `silent`. The clock is NaN in a replay, where the other inputs tell the time."""
        if self._fresh or not self._heard <= clock:
            self._heard, self._fresh = clock, False
        then, limit = self._beside[-1], self.longest_pause()
        then[:] = [b if math.isnan(a) else a for a, b in zip(then, self._stamps, strict=True)]
        # Another input's own pause is no time that this one has missed.
        own, pairs = self._stamps[self._slot], zip(then, self._stamps, strict=True)
        self.silent = clock - self._heard > limit or any(
            now - before > limit and not abs(now - own) <= limit for before, now in pairs
        )

    def longest_pause(self) -> float:
        stamps = [sample.t for sample in islice(reversed(self.samples), 9)]
        steps = [later - earlier for later, earlier in pairwise(stamps) if later > earlier]
        return min(max(6.0 * float(median(steps or [0.0])), _SILENCE[0]), _SILENCE[1])

    def lead_over(self, other: Feed) -> float:
        """How far the last samples were stamped ahead of the other's. One stray is ignored."""
        leads = [then[self._slot] - then[other._slot] for then in self._beside]
        return min(leads, key=abs)

    @property
    def flowing(self) -> bool:
        return bool(self.samples) and not self.silent

    def lately(self) -> list[Any]:
        end = self._stamps[self._slot]
        latest = takewhile(lambda sample: not sample.t < end - WINDOW, reversed(self.samples))
        return [sample for sample in latest if sample.t <= end][::-1] if self.flowing else []


def make_feeds(sources: Sequence[type[Source]]) -> dict[str, Feed]:
    stamps = [math.nan] * len(sources)
    return {s.name: Feed(s, stamps, slot) for slot, s in enumerate(sources) if s.sample}


def check_arrival(
    feeds: Sequence[Feed], robot: Robot, clock: float, handed_over: bool
) -> Iterator[Finding]:
    heard = [feed.source for feed in feeds if feed.flowing and feed.source.locates]
    # Any source that locates will do, except that anchors are listed in order to be used.
    located = any(not robot.anchors or (one.forms and one.forms.needs_anchors) for one in heard)
    for feed in feeds:
        source, words = feed.source, feed.source.words
        expected = source.is_expected(robot) and not (source.locates and located)
        if (
            feed.silent
            and (expected or feed.samples)
            and not (handed_over and source.locates and heard)
        ):
            usual = f"{words.samples} have stopped: check their driver and its topic."
            yield words.silent or (f"no_{source.name}", usual)

    stamped = []
    for feed in (feed for feed in feeds if feed.flowing and len(feed.samples) >= 3):
        last, name = [feed.samples[k].t for k in (-3, -2, -1)], _stamps(feed)
        if not any(last):
            yield "zero_stamps", f"The {name} are zero: make the driver fill in header.stamp."
        elif math.isfinite(sum(last)):
            stamped.append(feed)
    for feed in stamped[1:]:
        lead = feed.lead_over(stamped[0])
        if abs(stamped[0].lead_over(feed)) <= _OTHER_CLOCK:  # so that one has only just stopped
            continue
        if abs(lead) > _OTHER_CLOCK + stamped[0].longest_pause() * (not stamped[0].source.drives):
            yield (
                "different_clocks",
                f"The {_stamps(feed)} are {_apart(lead)} the {_stamps(stamped[0])}, so they are on "
                "different clocks: stamp all sensors with ROS time, and synchronise the computers.",
            )
    newest = max((feed.samples[-1].t for feed in stamped), default=clock)
    if abs(newest - clock) > 2.0 * WINDOW:
        yield (
            "wrong_clock",
            f"The stamps are {_apart(newest - clock)} this node's clock: set use_sim_time when "
            "playing a bag, or synchronise the computers.",
        )


def _stamps(feed: Feed) -> str:
    if (words := feed.source.words).samples.startswith("Time"):
        return f"stamps of {words.sensor}"
    first = words.samples.split()[0]
    return f"{first if first.isupper() else first.lower().removesuffix('s')} stamps"


def _apart(lead: float) -> str:
    return f"{abs(lead):.1f} s {'ahead of' if lead > 0 else 'behind'}"
