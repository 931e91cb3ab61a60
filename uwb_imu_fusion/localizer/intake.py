"""The first check of each sample: skip what is unusable, and put the rest in the filters' terms."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.anchors import Anchor, canonical_id
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.models import tuning
from uwb_imu_fusion.models.epoch import Bearing, Observation, PositionReading, WheelReading
from uwb_imu_fusion.models.interface import Measurement
from uwb_imu_fusion.ranging.raw_ranges import SHORTEST_RANGE
from uwb_imu_fusion.samples import ImuSample, PositionFix, Range, RangeRound, Vector, WheelOdometry
from uwb_imu_fusion.settings.fusion import Settings

# Far beyond any sensor, and small enough that no product of them overflows.
_LARGEST_ACCEL = 5000.0  # m/s²
_LARGEST_RATE = 2000.0  # rad/s, which lets deg/s through to be recognised
_LARGEST_RANGE = 1e6  # m, which lets mm through
_LARGEST_SPEED = 100.0  # m/s
_LARGEST_STAMP = 1e11  # s
_MOST_NAMES = 64  # of strangers, remembered for warnings

_CLEAR_POWER_GAP = 10.0  # dB of total over first-path power: real errors grow only beyond it


class Intake:
    """Knows the anchors and the robot's geometry, and counts what it skips."""

    def __init__(
        self,
        anchors: Mapping[str, Anchor] | None,
        tags: Mapping[str, Vector],
        settings: Settings,
        skipped: Counter[str],
    ) -> None:
        if anchors is not None and not anchors:
            raise InputError("There are no anchors: list them in a file with anchor,x,y,z.")
        anchors = {
            str(name): replace(anchor, position=_place(f"Anchor '{name}'", anchor.position, 1e8))
            for name, anchor in (anchors or {}).items()
        }
        self.anchors = {canonical_id(name): (name, anchor) for name, anchor in anchors.items()}
        if len(self.anchors) < len(anchors):
            raise InputError("Two anchors have the same id: give each its own.")
        for name, anchor in anchors.items():
            if not math.hypot(anchor.yaw, anchor.range_offset) < 1e8:
                raise InputError(f"Anchor '{name}' has no usable yaw or range_offset: give 0.")
            if not 0.0 < anchor.range_scale < 1e4:
                raise InputError(f"Anchor '{name}' has no usable range_scale: give 1 if unknown.")
        self.tags: dict[str, Vector] = {}
        for name, position in tags.items():
            self.place_tag(name, position)
        self.unknown_anchors: dict[str, float] = {}  # id: when last heard
        self.unknown_tags: dict[str, float] = {}
        self.tags_heard: dict[str, float] = {}
        self._listed = bool(tags)
        self._skipped = skipped
        self._by_spelling = dict(self.anchors)
        self.rise = 0.0  # m, of the present floor above that of the settings
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Take up a new mounting."""
        self._settings = settings
        self._mounting = rotations.from_rpy(*settings.imu_rpy) if any(settings.imu_rpy) else None
        self._arms: dict[str, tuple[str, Vector]] = {}

    def place_tag(self, name: str, position: Vector) -> None:
        self.tags[canonical_id(str(name))] = _place(f"Tag '{name}'", position, 1e3)
        self._arms = {}

    def imu(self, sample: ImuSample) -> ImuSample | None:
        """The sample in the axes of base_link."""
        if not (
            abs(sample.t) < _LARGEST_STAMP
            and math.hypot(*sample.accel) < _LARGEST_ACCEL
            and math.hypot(*sample.gyro) < _LARGEST_RATE
        ):
            self._skipped["invalid_imu"] += 1
            return None
        if type(sample.accel) is not tuple or type(sample.gyro) is not tuple:  # arrays, say
            mag = None if sample.mag is None else _floats(sample.mag)
            sample = ImuSample(sample.t, _floats(sample.accel), _floats(sample.gyro), mag)
        q = self._mounting
        if q is None:
            return ImuSample(sample.t, sample.accel, sample.gyro, sample.mag)  # it will be kept
        mag = sample.mag and rotations.rotate(q, sample.mag)
        return ImuSample(
            sample.t, rotations.rotate(q, sample.accel), rotations.rotate(q, sample.gyro), mag
        )

    def wheels(self, sample: WheelOdometry) -> WheelReading | None:
        size = math.hypot(sample.forward_speed, sample.lateral_speed, sample.yaw_rate)
        if abs(sample.t) < _LARGEST_STAMP and size < _LARGEST_SPEED:
            settings = self._settings
            lateral = 0.0 if settings.no_side_slip else sample.lateral_speed
            velocity = complex(sample.forward_speed, lateral) / settings.wheel_speed_scale
            return WheelReading(sample.t, velocity, sample.yaw_rate / settings.wheel_turn_scale)
        self._skipped["invalid_wheels"] += 1
        return None

    def position(self, sample: PositionFix) -> PositionReading | None:
        (x, y, z), settings, yaw = _floats(sample.position), self._settings, sample.yaw
        size = math.hypot(x, y, 0.0 if math.isnan(z) else z, yaw or 0.0)
        if not (abs(sample.t) < _LARGEST_STAMP and size < 1e8):
            self._skipped["invalid_position"] += 1
            return None
        point = settings.tag_position if len(self.tags) != 1 else next(iter(self.tags.values()))
        arm = _floats(np.subtract(point if yaw is None else 0.0, settings.imu_position).tolist())
        stddev = _stated(sample.stddev, settings.position_stddev)
        yaw_variance = _stated(sample.yaw_stddev, tuning.FIX_YAW_STDDEV) ** 2
        t = sample.t - settings.position_latency
        return PositionReading(t, (x, y, z - self.rise), arm, stddev**2, yaw, yaw_variance)

    def is_usable(self, measured: Measurement) -> bool:
        usable = abs(measured.t) < _LARGEST_STAMP and math.isfinite(math.hypot(*measured.value))
        if not usable:
            self._skipped[f"invalid_{measured.source}"] += 1
        return usable

    def ranges(self, sample: RangeRound) -> list[Observation]:
        settings = self._settings
        t = sample.t - settings.range_latency
        if not abs(t) < _LARGEST_STAMP:
            self._skipped["invalid_range"] += len(sample.ranges)
            return []
        antenna = self._arms.get(sample.tag) or self._antenna(sample.tag, t)
        if antenna is None:
            self._skipped["unknown_tag"] += len(sample.ranges)
            return []
        tag, arm = antenna
        self.tags_heard[tag] = t
        observations = []
        for measured in sample.ranges:
            known = self._by_spelling.get(measured.anchor) or self._anchor(measured.anchor, t)
            if known is None:
                self._skipped["unknown_anchor"] += 1
            elif not (SHORTEST_RANGE < measured.range < _LARGEST_RANGE and measured.range):
                self._skipped["invalid_range"] += 1
            else:
                name, anchor = known
                distance = anchor.range_scale * measured.range + anchor.range_offset
                variance, place = self._variance(measured), anchor.position
                if self.rise:
                    place = (place[0], place[1], place[2] - self.rise)
                bearing = None if measured.bearing is None else self._bearing(measured, anchor)
                observations.append(
                    Observation(t, (tag, name), place, arm, distance, variance, bearing)
                )
        return observations

    def _variance(self, measured: Range) -> float:
        stddev = self._settings.range_stddev
        if measured.stddev is not None and stddev < measured.stddev < _LARGEST_RANGE:
            stddev = measured.stddev
        if measured.rx_power and measured.first_path_power and self._settings.power_weighting:
            excess = measured.rx_power - measured.first_path_power - _CLEAR_POWER_GAP
            if excess > 0.0:  # at most threefold, for clear paths show wide gaps too
                stddev *= min(1.0 + excess / 6.0, 3.0)
        return stddev * stddev

    def _bearing(self, measured: Range, anchor: Anchor) -> Bearing | None:
        if measured.bearing is None or not math.isfinite(measured.bearing):
            self._skipped["invalid_bearing"] += 1
            return None
        stddev = measured.bearing_stddev
        if stddev is None or not 1e-6 < stddev < math.tau:
            stddev = self._settings.bearing_stddev
        angle = measured.bearing + (0.0 if measured.bearing_at_tag else anchor.yaw)
        return Bearing(rotations.wrap(angle), stddev * stddev, measured.bearing_at_tag)

    def _anchor(self, spelling: str, t: float) -> tuple[str, Anchor] | None:
        known = self.anchors.get(canonical_id(str(spelling)))
        if known is None:
            _remember(self.unknown_anchors, str(spelling), t)
        elif len(self._by_spelling) < 4 * len(self.anchors):
            self._by_spelling[spelling] = known
        return known

    def _antenna(self, spelling: str, t: float) -> tuple[str, Vector] | None:
        """A tag's id and lever arm, or None if it is not on this robot."""
        tag = canonical_id(str(spelling))
        position = self.tags.get(tag)
        if position is not None and self._listed:  # so its stand-in belongs to another robot
            own = ("", *self.tags)
            self._arms = {key: known for key, known in self._arms.items() if known[0] in own}
        elif position is None and not self._listed:
            position = self._settings.tag_position
        elif position is None and len(self.tags) == 1 and not (tag and self._arms):
            # Drivers and files often disagree on the name of a robot's only tag.
            (position,) = self.tags.values()
        if position is None or len(self._arms) >= _MOST_NAMES:
            _remember(self.unknown_tags, str(spelling), t)
            return None
        (x, y, z), (ix, iy, iz) = position, self._settings.imu_position
        self._arms[spelling] = (tag, (x - ix, y - iy, z - iz))
        return self._arms[spelling]


def _stated(stddev: float | None, default: float) -> float:
    return stddev if stddev is not None and 1e-4 < stddev < _LARGEST_RANGE else default


def _floats(vector: Sequence[float]) -> Vector:
    x, y, z = map(float, vector)
    return (x, y, z)


def _place(what: str, position: Sequence[float], farthest: float) -> Vector:
    if len(position) != 3 or not math.hypot(*position) < farthest:
        raise InputError(f"{what} is not at a usable position: give x, y and z in metres.")
    return _floats(position)


def _remember(names: dict[str, float], name: str, t: float) -> None:
    names.pop(name, None)
    names[name] = t
    if len(names) > _MOST_NAMES:
        del names[next(iter(names))]
