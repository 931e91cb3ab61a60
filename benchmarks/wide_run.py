"""A run of the wide campaign, which may have further sensors, wrong clocks and several faults."""

from __future__ import annotations

from dataclasses import dataclass, field

from peers import constant_velocity
from random_robots import DURATION, IMU, WHEELS, Cause, Run, robot
from wide_sensors import Sensor

from uwb_imu_fusion import Settings
from uwb_imu_fusion.samples import Sample

POSITIONS = ("rejected_position", "position_stale", "position_disagrees")
CLOCKS = ("range_latency", "position_latency", "wheel_latency", "different_clocks")
RADIO = ("range_stale", "path_blocked", "range_offset", "anchor_offset", "range_noise")
ANCHORS = ("anchor_moved", "anchors_swapped", "anchors_disagree", "anchors_mirrored")
# As in the narrow campaign, `wheel_slips` accuses nothing, because sound wheels slip too.
ACCUSING = {*IMU, *WHEELS, *POSITIONS, *CLOCKS, *RADIO, *ANCHORS} - {"wheel_slips"}


@dataclass
class WideRun(Run):
    planar: bool = True
    sensors: dict[str, Sensor] = field(default_factory=dict)
    clocks: dict[type, float] = field(default_factory=dict)  # s ahead, by the type of sample
    faults: list[Cause] = field(default_factory=list)

    @property
    def settings(self) -> Settings:
        return Settings(planar=self.planar, tag_position=robot.TAG)

    def sensor_names(self) -> set[str]:
        case = self.case
        fitted = {"imu": case.imu, "odom": case.odom, "ranges": case.ranges or None}
        return {name for name, data in fitted.items() if data is not None} | self.sensors.keys()

    def causes(self) -> list[Cause]:
        return self.faults

    def accusing(self) -> set[str]:
        excused = set().union(*(cause.excuses() for cause in self.faults))
        both_sound = excused.isdisjoint(IMU + WHEELS)
        return (ACCUSING - excused) | ({"imu_and_wheels_differ"} if both_sound else set())

    def samples(self) -> list[Sample]:
        """In the order of their stamps, as `replay` feeds them."""
        samples = super().samples()
        for sensor in self.sensors.values():
            samples += sensor.samples()
        for sample in samples:
            sample.t += self.clocks.get(type(sample), 0.0)
        with_truth = (sample for sample in samples if 0.0 <= sample.t <= DURATION)
        return sorted(with_truth, key=lambda sample: sample.t)

    def observations(self, sample: Sample) -> list[constant_velocity.Observation]:
        for sensor in self.sensors.values():
            if isinstance(sample, sensor.sample_type):
                return sensor.observations(sample)
        return super().observations(sample)
