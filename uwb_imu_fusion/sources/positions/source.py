"""Position fixes from another system."""

from uwb_imu_fusion.samples import PositionFix
from uwb_imu_fusion.sources.positions.forms import FORMS
from uwb_imu_fusion.sources.interface import Source


class Positions(Source):
    name, sample, forms, locates = "position", PositionFix, FORMS, True
