"""What the commands that run the localizer give it of a recording: ranges, fixes or both."""

from __future__ import annotations

import argparse
import logging
from dataclasses import replace

from uwb_imu_fusion.cli.recording_options import recording_from
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.localizer.fix_estimators import require_coupled_estimator
from uwb_imu_fusion.localizer.localizer import Localizer
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.recordings.topics import NONE
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.sources.positions.forms import FORMS as POSITIONS
from uwb_imu_fusion.sources.tdoa.forms import FORMS as DIFFERENCES

_log = logging.getLogger(__name__)


def usable_recording(args: argparse.Namespace) -> Recording:
    """With fixes and no anchors it is opened without its ranges, as the node leaves them too."""
    recording = recording_from(args.recording, args)
    if not (recording.fixes() and recording.has_ranges()):
        return recording
    if recording.anchors:
        for forms in recording.fixes():
            what = forms.noun[0].upper() + forms.noun[1:]
            _log.info("%s are fused too (%s none leaves them out).", what, forms.flag)
        return recording
    _log.warning("The ranges are left out, as the anchors are unknown: give --anchors FILE.")
    args.range_topic = [NONE]
    return recording_from(args.recording, args)


def localizer_for(
    recording: Recording, settings: FusionNodeSettings, tags: dict[str, Vector]
) -> Localizer:
    fixes, has_ranges = recording.fixes(), recording.has_ranges()
    for forms in fixes:
        if forms is POSITIONS or not has_ranges:  # beside ranges, the others only draw a warning
            require_coupled_estimator(settings.estimator, forms.noun, f"give {forms.flag} none")
    needs_anchors = has_ranges or any(forms.needs_anchors for forms in fixes)
    if needs_anchors and not recording.anchors and all(forms.needs_anchors for forms in fixes):
        raise InputError(
            f"{recording.path} does not say where the anchors are: give --anchors FILE, "
            "with the columns anchor,x,y,z."
        )
    if DIFFERENCES in fixes and not has_ranges:  # so that their silence is not put down to ranges
        settings = replace(settings, tdoa_topic=DIFFERENCES.topic, ranges_topic="")
    return Localizer((recording.anchors or None) if needs_anchors else None, settings, tags)
