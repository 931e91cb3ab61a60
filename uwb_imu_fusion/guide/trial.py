"""Replays the drive with the files that `setup` wrote, as the node will read them."""

from __future__ import annotations

import logging
from collections import deque

from uwb_imu_fusion.evaluation.reports.journal import Journal
from uwb_imu_fusion.frames.mounting import tag_sensor
from uwb_imu_fusion.guide.folder import SetupFolder
from uwb_imu_fusion.guide.heard import Heard
from uwb_imu_fusion.localizer.localizer import Localizer
from uwb_imu_fusion.localizer.replay import replay
from uwb_imu_fusion.recordings.site.site_files import read_anchors, read_tags
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_file import read_settings
from uwb_imu_fusion.settings.reference import NAMES_OF_ALL_NODES

_AVAILABLE = 0.9  # of the time
# The survey has spoken of these, from the whole drive.
_SURVEYED = ("unknown_anchor", "unknown_tag", "path_blocked")

_log = logging.getLogger(__name__)


def tried(heard: Heard, folder: SetupFolder, remarks: list[str]) -> list[str]:
    """The survey's `remarks`, and then those of the replay. The report gets them too."""
    settings = read_settings(folder.parameters, "fusion", FusionNodeSettings, NAMES_OF_ALL_NODES)
    anchors = read_anchors(settings.anchors_file)
    localizer = Localizer(
        anchors, settings, read_tags(settings.tags_file) if settings.tags_file else {}
    )
    described = heard.places.mounting.found
    if heard.places.imu and "imu" in described:
        localizer.set_imu_mounting(*heard.places.imu)
    for tag, position in heard.places.tags.items():
        if tag_sensor(tag) in described:
            localizer.set_tag_position(tag, position)

    journal = Journal(localizer.status, _SURVEYED)
    samples = journal.watching(filter(heard.is_own, heard.samples))
    deque(journal.following(replay(localizer, samples)), maxlen=0)
    try:
        from uwb_imu_fusion.evaluation.reports.run_report import write_run_report
    except ImportError:
        _log.warning("There is no report, as it needs matplotlib: install python3-matplotlib.")
    else:
        title = f"The drive that set up {folder.path.absolute().name}"
        write_run_report(folder.report, title, journal, anchors, list, remarks)

    found = [
        f"In a replay of the drive: {text} [{code}]" for code, text in journal.warnings.items()
    ]
    if journal.availability < _AVAILABLE:
        found.append(
            f"In a replay of the drive, the pose was usable for only {journal.availability:.0%} of "
            "the time. The report shows when."
        )
    return [*remarks, *found]
