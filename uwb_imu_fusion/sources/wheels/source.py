"""Wheel odometry."""

from uwb_imu_fusion.samples import WheelOdometry
from uwb_imu_fusion.sources.wheels.forms import FORMS
from uwb_imu_fusion.sources.interface import Source


class Wheels(Source):
    name, sample, forms, locates = "wheels", WheelOdometry, FORMS, False
