"""What the commands that run the localizer give it of a recording: ranges, fixes or both."""

from __future__ import annotations

import argparse
import logging

from uwb_imu_fusion.cli.recording_options import recording_from
from uwb_imu_fusion.localizer.fix_estimators import require_fix_estimator
from uwb_imu_fusion.localizer.localizer import Localizer
from uwb_imu_fusion.recordings.recording import Recording
from uwb_imu_fusion.recordings.topics import NONE
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.fusion import Settings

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


def localizer_for(recording: Recording, settings: Settings, tags: dict[str, Vector]) -> Localizer:
    for forms in recording.fixes():
        require_fix_estimator(settings.estimator, f"give {forms.flag} none")
    return Localizer(recording.anchors if recording.has_ranges() else None, settings, tags)
