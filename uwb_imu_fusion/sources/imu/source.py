"""The accelerometer and the gyroscope."""

from uwb_imu_fusion.samples import ImuSample
from uwb_imu_fusion.sources.imu.forms import FORMS
from uwb_imu_fusion.sources.interface import Source


class Imu(Source):
    name, sample, forms, locates = "imu", ImuSample, FORMS, False
