"""The usual mistakes in what the sensors send, named in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from statistics import median

import numpy as np

from uwb_imu_fusion.localizer.diagnostics.feed import WINDOW, Feeds
from uwb_imu_fusion.localizer.intake import Intake
from uwb_imu_fusion.samples import ImuSample

Finding = tuple[str, str]  # a stable code, and the cause with its cure

_OTHER_CLOCK = 1.0  # s


def listed(names: Iterable[str], most: int = 8) -> str:
    quoted = [repr(name[:40]) for name in names]
    return ", ".join(quoted[:most]) + (" and more" if len(quoted) > most else "")


def check_arrival(feeds: Feeds, clock: float, with_anchors: bool) -> Iterator[Finding]:
    if feeds.imu.silent:
        yield (
            "no_imu",
            "No IMU data is arriving, so the pose comes from the other sensors: check the "
            "IMU driver and its topic, or set imu_topic to '' if there is none.",
        )
    if feeds.ranges.silent and with_anchors:
        yield (
            "no_ranges",
            "No ranges are arriving: check the UWB driver, its topic and the anchors.",
        )
    if feeds.wheels.silent and feeds.wheels.samples:
        yield "no_wheels", "Wheel odometry has stopped: check the base's driver."

    if feeds.positions.silent and (feeds.positions.samples or not with_anchors):
        yield "no_positions", "No position fixes are arriving: check their driver and its topic."

    stamped = set()
    others = (("range", feeds.ranges), ("wheel", feeds.wheels), ("position", feeds.positions))
    for name, feed in (("IMU", feeds.imu), *others):
        if feed.flowing and len(feed.samples) >= 3:
            last = [feed.samples[k].t for k in (-3, -2, -1)]
            if not any(last):
                yield (
                    "zero_stamps",
                    f"The {name} stamps are zero: make the driver fill in header.stamp.",
                )
            elif math.isfinite(sum(last)):
                stamped.add(name)
    beside = "IMU" if feeds.imu.samples else "wheel"
    for name, feed in others:
        if name != beside and {name, beside} <= stamped and abs(feed.lead) > _OTHER_CLOCK:
            yield (
                "different_clocks",
                f"The {name} stamps are {_apart(feed.lead)} the {beside} stamps, so they are on "
                "different clocks: stamp all sensors with ROS time, and synchronise the "
                "computers.",
            )
    lead = max((feed.stamp for feed in (feeds.imu, feeds.fixing) if feed.flowing), default=0.0)
    if stamped and lead and abs(lead - clock) > 2.0 * WINDOW:
        yield (
            "wrong_clock",
            f"The stamps are {_apart(lead - clock)} this node's clock: set use_sim_time when "
            "playing a bag, or synchronise the computers.",
        )


def _apart(lead: float) -> str:
    return f"{abs(lead):.1f} s {'ahead of' if lead > 0 else 'behind'}"


def check_imu(samples: Sequence[ImuSample]) -> Iterator[Finding]:
    if len(samples) < 10 or samples[-1].t - samples[0].t < 0.5:
        return
    samples = samples[:: max(len(samples) // 40, 1)]
    force = median([math.hypot(*sample.accel) for sample in samples])
    if 0.8 < force < 1.25 and math.hypot(*np.mean([s.accel for s in samples], axis=0)) > 0.6:
        yield (
            "accel_in_g",
            f"The accelerometer reads {force:.2f}, so it is in g: multiply it by 9.81 for m/s².",
        )
    elif force < 4.0:
        yield (
            "gravity_removed",
            f"The accelerometer reads {force:.2f} m/s², so gravity has already been removed: "
            "use the raw reading, which is 9.81 m/s² at rest.",
        )
    elif force > 50.0:
        yield (
            "accel_scale",
            f"The accelerometer reads {force:.0f}, not 9.81: convert counts or mg to m/s².",
        )
    if _turns_impossibly(samples):
        yield (
            "gyro_in_degrees",
            "The gyroscope reads far more turning than is plausible, so it is probably in "
            "deg/s: convert it to rad/s.",
        )


def _turns_impossibly(samples: Sequence[ImuSample]) -> bool:
    rates = sorted(math.hypot(*sample.gyro) for sample in samples)
    if median(rates) > 6.0 or rates[len(rates) * 4 // 5] > 15.0:
        return True
    if median(rates) < 0.7:
        return False
    # A body cannot keep tipping over while gravity stays put in it.
    accels = np.array([sample.accel for sample in samples])
    up = accels.mean(axis=0)
    tipping = np.linalg.norm(np.cross(np.mean([sample.gyro for sample in samples], axis=0), up))
    size = np.linalg.norm(up)
    return bool(tipping > 0.7 * size and np.linalg.norm(accels.std(axis=0)) < 0.05 * size)


def check_names(intake: Intake, now: float) -> Iterator[Finding]:
    def lately(heard: dict[str, float]) -> list[str]:
        return sorted(name for name, t in heard.items() if abs(now - t) < 2.0 * WINDOW)

    if strangers := lately(intake.unknown_anchors):
        known = listed(name for name, _ in intake.anchors.values())
        yield (
            "unknown_anchor",
            f"Ranges to anchor {listed(strangers)} are skipped, because the anchors file lists "
            f"only {known}: add the anchor, or correct its id.",
        )
    if strangers := lately(intake.unknown_tags):
        yield (
            "unknown_tag",
            f"Ranges from tag {listed(strangers)} are skipped, because the tags file lists "
            f"only {listed(intake.tags)}: add the tag if it is on this robot.",
        )
    tags = lately(intake.tags_heard)
    if len(tags) > 1 and not all(tag in intake.tags for tag in tags):
        yield (
            "several_tags",
            f"Ranges come from the tags {listed(tags)}, and not all have a position: list this "
            "robot's tags in a tags file.",
        )
