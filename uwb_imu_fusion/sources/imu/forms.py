"""Its file and its messages."""

from uwb_imu_fusion.sources.forms import Forms

FORMS = Forms()
