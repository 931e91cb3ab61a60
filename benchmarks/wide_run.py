"""A run of the wide campaign, which may have further sensors, wrong clocks and several faults."""

from __future__ import annotations

from dataclasses import dataclass, field

from peers import constant_velocity
from random_robots import DURATION, IMU, WHEELS, Cause, Run, robot
from wide_sensors import Sensor

from uwb_imu_fusion import DifferenceRound, Settings
from uwb_imu_fusion.samples import Sample
from uwb_imu_fusion.simulation.tdoa import as_differences

POSITIONS = ("rejected_position", "position_stale", "position_disagrees")
CLOCKS = ("range_latency", "position_latency", "wheel_latency", "different_clocks")
CLOCKS += ("odometry_latency", "tdoa_latency", "gnss_latency")
ODOMETRY = ("odometry_disagrees", "odometry_frozen", "odometry_jumped", "odometry_restarted")
ODOMETRY += ("odometry_scale", "rejected_odometry")
GNSS = ("gnss_disagrees", "rejected_gnss", "gnss_stale")
DIFFERENCES = ("tdoa_stale", "tdoa_offset", "tdoa_misfit", "tdoa_no_fix", "tdoa_units")
RADIO = ("range_stale", "path_blocked", "range_offset", "anchor_offset", "range_noise")
ANCHORS = ("anchor_moved", "anchors_swapped", "anchors_disagree", "anchors_mirrored")
# As in the narrow campaign, `wheel_slips` accuses nothing, because sound wheels slip too.
ACCUSING = {*IMU, *WHEELS, *POSITIONS, *CLOCKS, *RADIO, *ANCHORS} - {"wheel_slips"}
ACCUSING |= {*ODOMETRY, *GNSS, *DIFFERENCES}


@dataclass
class WideRun(Run):
    planar: bool = True
    pairing: str = ""  # in which the radio gives time differences instead of ranges
    sensors: dict[str, Sensor] = field(default_factory=dict)
    clocks: dict[type, float] = field(default_factory=dict)  # s ahead, by the type of sample
    faults: list[Cause] = field(default_factory=list)

    @property
    def settings(self) -> Settings:
        more = {k: v for sensor in self.sensors.values() for k, v in sensor.settings.items()}
        return Settings(planar=self.planar, tag_position=robot.TAG, **more)

    def sensor_names(self) -> set[str]:
        case = self.case
        fitted = {"imu": case.imu, "odom": case.odom, "ranges": case.ranges or None}
        fitted["base"] = case.odom if case.imu is None else case.imu
        return {name for name, data in fitted.items() if data is not None} | self.sensors.keys()

    def causes(self) -> list[Cause]:
        return self.faults

    def accusing(self) -> set[str]:
        excused = set().union(*(cause.excuses() for cause in self.faults))
        if self.pairing and not excused.isdisjoint(RADIO + ANCHORS):
            excused |= set(DIFFERENCES)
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
        samples = sorted(with_truth, key=lambda sample: sample.t)
        return as_differences(samples, self.pairing == "ring") if self.pairing else samples

    def observations(self, sample: Sample) -> list[constant_velocity.Observation]:
        if isinstance(sample, DifferenceRound):
            places, height = self.case.anchors, robot.TAG[2]
            return [
                constant_velocity.difference(
                    d.difference, places[d.anchor], places[d.reference], height
                )
                for d in sample.differences
            ]
        for sensor in self.sensors.values():
            if isinstance(sample, sensor.sample_type):
                return sensor.observations(sample)
        return super().observations(sample)
