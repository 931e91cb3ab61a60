"""The anchors and tags that the fusion node's settings name."""

from __future__ import annotations

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.localizer.fix_estimators import require_coupled_estimator
from uwb_imu_fusion.recordings import sensors
from uwb_imu_fusion.recordings.site.site_files import read_anchors, read_tags
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.range_fields import split_fields


def read_site(settings: FusionNodeSettings) -> tuple[dict[str, Anchor], dict[str, Vector]]:
    """There are no anchors where no input needs them."""
    live = [forms for forms in sensors.beyond_basic() if forms.live_topic(settings)]
    for forms in live:
        can_unset = hasattr(settings, forms.setting)
        cure = f"unset {forms.setting}" if can_unset else f"unregister the {forms.noun}"
        require_coupled_estimator(settings.estimator, forms.noun, cure)
    if split_fields(settings.range_fields)[1] and not settings.tdoa_topic:
        raise InputError("range_fields names time differences: set tdoa_topic to their topic.")
    needs_anchors = any(forms.needs_anchors for forms in live)
    has_fixes = any(forms in live for forms in sensors.fixing().values())
    if not settings.anchors_file and (needs_anchors or not has_fixes):
        other = "" if needs_anchors else ", or position_topic to a topic of position fixes"
        raise InputError(
            "There are no anchors: set anchors_file to a CSV file with the columns "
            f"anchor,x,y,z{other}."
        )
    uses_anchors = settings.anchors_file and (settings.ranges_topic or needs_anchors)
    anchors = read_anchors(settings.anchors_file) if uses_anchors else {}
    return anchors, read_tags(settings.tags_file) if settings.tags_file else {}
