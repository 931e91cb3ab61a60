"""A simulated robot that leaves its dock, drives laps and docks again."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from uwb_imu_fusion import Localizer, Settings
from uwb_imu_fusion.simulation import layouts
from uwb_imu_fusion.simulation.motion import Curve, time_under_way
from uwb_imu_fusion.simulation.radio import RangeModel
from uwb_imu_fusion.simulation.routes import Route
from uwb_imu_fusion.simulation.scenario import Scenario
from uwb_imu_fusion.simulation.sensors import ImuModel, WheelModel

DOCK = 7.0 + 5.0j
_LAP = (0, 2.5, 2.5 + 3j, -2.5 + 3j, -2.5)  # from the dock
_ANTENNA = (0.15, 0.05, 0.4)


@dataclass(frozen=True, kw_only=True)
class Errand(Route):
    """It stands for `rest` seconds, drives whole laps, and stands where it began."""

    laps: int = 1

    def distance(self, t):
        going = time_under_way(t, self.rest, self.ramp)
        ending = time_under_way(t, self.docks_at - self.ramp, self.ramp)
        parts = (vars(going)[name] - vars(ending)[name] for name in vars(going))
        return Curve(*parts).scaled(self.speed)

    @property
    def docks_at(self):
        return self.rest + self.laps * self.length / self.speed + self.ramp


def errand(rest, heading=0.0, dock=DOCK, laps=1, speed=0.5):
    corners = [dock + corner * cmath.rect(1.0, heading) for corner in _LAP]
    places = [(corner.real, corner.imag) for corner in corners]
    return Errand(corners=places, height=0.0, rest=rest, laps=laps, speed=speed)


def robot(sensors="imu wheels", offset=0.3, wheel_scale=1.1):
    """Its radio and its wheels are not calibrated. The anchors' own offsets are fixed."""
    anchors = layouts.ceiling(14.0, 11.0)
    offsets = dict(zip(anchors, (0.04, -0.05, 0.0, 0.03), strict=True))
    radio = replace(RangeModel().realistic(), anchor_offset_stddev=0.0, anchor_offsets=offsets)
    return Scenario(
        anchors=anchors,
        tags={"tag": _ANTENNA},
        ranges=replace(radio, offset=offset),
        imu=ImuModel() if "imu" in sensors else None,
        wheels=WheelModel(speed_scale=wheel_scale) if "wheels" in sensors else None,
    )


def localizer_for(scenario, **settings):
    return Localizer(scenario.anchors, Settings(planar=True, **settings), scenario.tags)


def errors(simulation, estimates):
    """For each estimate: metres off, degrees off, and whether its position misleads."""
    truth = simulation.motion_at([estimate.t for estimate in estimates])
    way = (np.array([estimate.position for estimate in estimates]) - truth.position)[:, :2]
    yaws = 2.0 * np.arctan2(truth.orientation[:, 2], truth.orientation[:, 3])
    turn = (np.array([estimate.yaw for estimate in estimates]) - yaws + math.pi) % math.tau
    P = np.array([estimate.covariance[:2, :2] for estimate in estimates])
    nees = (way * np.linalg.solve(P, way[..., None])[..., 0]).sum(axis=1)
    metres = np.linalg.norm(way, axis=1)
    return metres, np.degrees(np.abs(turn - math.pi)), (metres > 0.5) & (nees > 13.8)
