"""Ranges to anchors, and the bearings that come with them."""

from uwb_imu_fusion.samples import RangeRound
from uwb_imu_fusion.sources.ranges.forms import FORMS
from uwb_imu_fusion.sources.interface import Source


class Ranges(Source):
    name, sample, forms, locates = "range", RangeRound, FORMS, True
