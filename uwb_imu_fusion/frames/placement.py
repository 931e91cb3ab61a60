"""Where /tf_static puts the sensors, for commands that run no localizer."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from itertools import islice

from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.frames.mounting import RecordedMounting
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.samples import Quaternion, Vector
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

_SAMPLES = 3000  # enough to have heard every sensor


class Places:
    """Stands in for the localizer, and keeps what `Mounting` would have told it."""

    def __init__(self, tags: Mapping[str, Vector], base_frame: str = "base_link") -> None:
        self.imu: tuple[Vector, Quaternion] | None = None
        self.tags = dict(tags)
        self.mounting = RecordedMounting(self, FusionNodeSettings(base_frame=base_frame), tags)

    def set_imu_mounting(self, position: Vector, orientation: Quaternion) -> None:
        self.imu = (position, orientation)

    def set_tag_position(self, tag: str, position: Vector) -> None:
        self.tags = {n: at for n, at in self.tags.items() if canonical_id(n) != canonical_id(tag)}
        self.tags[tag] = position


class Placement(Places):
    """As the first samples of a recording show them."""

    def __init__(self, recording: Recording, base_frame: str = "base_link") -> None:
        super().__init__(recording.tags, base_frame)
        deque(islice(recording.samples(self.mounting), _SAMPLES), maxlen=0)
