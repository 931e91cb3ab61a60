"""The anchors and tags that the fusion node's settings name."""

from __future__ import annotations

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.localizer.fix_estimators import require_fix_estimator
from uwb_imu_fusion.recordings import sensors
from uwb_imu_fusion.recordings.site.site_files import read_anchors, read_tags
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings


def read_site(settings: FusionNodeSettings) -> tuple[dict[str, Anchor], dict[str, Vector]]:
    """There are no anchors where position fixes alone are used."""
    fixes = [forms for forms in sensors.fixing().values() if forms.live_topic(settings)]
    for forms in fixes:
        can_unset = hasattr(settings, forms.setting)
        cure = f"unset {forms.setting}" if can_unset else f"unregister the {forms.noun}"
        require_fix_estimator(settings.estimator, cure)
    if not (fixes or settings.anchors_file):
        raise InputError(
            "There are no anchors: set anchors_file to a CSV file with the columns "
            "anchor,x,y,z, or position_topic to a topic of position fixes."
        )
    uses_ranges = settings.anchors_file and settings.ranges_topic
    anchors = read_anchors(settings.anchors_file) if uses_ranges else {}
    return anchors, read_tags(settings.tags_file) if settings.tags_file else {}
