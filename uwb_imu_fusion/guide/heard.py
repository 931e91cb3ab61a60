"""What has been heard of the robot, live or from a recording."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from statistics import median

from uwb_imu_fusion.anchors import Anchor, canonical_id, id_order
from uwb_imu_fusion.commissioning.inputs import DriveInputs, drive_inputs
from uwb_imu_fusion.frames.placement import Places
from uwb_imu_fusion.samples import RangeRound, Sample, Vector
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings


@dataclass
class Heard:
    places: Places
    anchors: dict[str, Anchor] = field(default_factory=dict)  # from an earlier anchors file
    tags: dict[str, Vector] = field(default_factory=dict)  # this robot's, if they need a list
    has_tags_file: bool = False
    samples: list[Sample] = field(default_factory=list)

    def has(self, kind: type) -> bool:
        return any(isinstance(sample, kind) for sample in self.samples)

    def is_own(self, sample: Sample) -> bool:
        """False for the ranges of another robot's tag."""
        if not (self.tags and isinstance(sample, RangeRound) and sample.tag):
            return True
        return canonical_id(sample.tag) in {*map(canonical_id, self.tags)} or [*self.tags] == [""]

    def tag_ids(self) -> list[str]:
        return sorted({s.tag for s in self.samples if isinstance(s, RangeRound)}, key=id_order)

    def first_ranges(self, fewest: int) -> dict[str, float]:
        """By the anchors with that many ranges, since a garbled id is heard only once or twice."""
        ranges, counts = defaultdict(list), Counter[str]()
        for sample in self.samples:
            if isinstance(sample, RangeRound) and self.is_own(sample):
                for one in sample.ranges:
                    counts[one.anchor] += 1
                    if counts[one.anchor] <= 10:
                        ranges[one.anchor].append(one.range)
        names = sorted(counts, key=id_order)
        return {name: median(ranges[name]) for name in names if counts[name] >= fewest}

    def inputs(self, settings: FusionNodeSettings, heights: str | None) -> DriveInputs:
        return drive_inputs(self.samples, self.places, settings, self.anchors, self.tags, heights)
