"""A recording as a bag of the topics that the fusion node reads."""

from __future__ import annotations

import heapq
import re
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from pathlib import Path
from typing import Any

from uwb_imu_fusion.anchors import Anchor, canonical_id
from uwb_imu_fusion.recordings import sensors, topics
from uwb_imu_fusion.recordings.bags import writer
from uwb_imu_fusion.recordings.bags.writer import header, make
from uwb_imu_fusion.recordings.folder import write_site
from uwb_imu_fusion.recordings.track import Track
from uwb_imu_fusion.rotations import IDENTITY
from uwb_imu_fusion.samples import Quaternion, Sample, Vector
from uwb_imu_fusion.sources.forms import ANTENNA, BASE, IMU

_NO_ATTITUDE: Quaternion = (0.0, 0.0, 0.0, 0.0)

_Entry = tuple[float, str, Any]


def write_bag(
    path: str | Path,
    samples: Iterable[Sample],
    anchors: Mapping[str, Anchor] | None = None,
    tags: Mapping[str, Vector] | None = None,
    truth: Track | None = None,
    storage: str = "mcap",
    imu_pose: tuple[Vector, Quaternion] | None = None,
) -> None:
    """Write a bag with anchors.csv and tags.csv in its folder.

    The IMU and the GNSS antenna go on /tf_static, as do the tags of a file that has no folder.
    """
    links, written = {IMU: imu_pose} if imu_pose else {}, 0
    entries = _entries(samples, tags, links)
    with writer.open_bag(path, storage) as (bag, folder):
        if tags and not folder:
            links |= {_frame(tag, tags): (arm, IDENTITY) for tag, arm in tags.items()}
        for t, topic, message in heapq.merge(entries, _truth(truth), key=itemgetter(0)):
            if len(links) > written:
                static = [writer.transform(header(t, BASE), c, *at) for c, at in links.items()]
                bag.write("tf_static", t, make("tf2_msgs/TFMessage", static), latched=True)
                written = len(links)
            bag.write(topic, t, message)
        if folder:
            write_site(folder, anchors, tags)


def _frame(tag: str, tags: Mapping[str, Vector] | None) -> str:
    if len(tags or {}) <= 1:
        return ANTENNA
    return "uwb_" + re.sub(r"\W", "_", canonical_id(tag))


def _entries(
    samples: Iterable[Sample],
    tags: Mapping[str, Vector] | None,
    links: dict[str, tuple[Vector, Quaternion]],
) -> Iterator[_Entry]:
    """An antenna that a sample places is added to `links`."""
    forms_of = sensors.by_sample()
    for sample in samples:
        forms = forms_of[type(sample)]
        frame = _frame(getattr(sample, "tag", ""), tags) if forms.frame == ANTENNA else forms.frame
        if antenna := getattr(sample, "antenna", None):
            links[frame] = (antenna, IDENTITY)
        fields = {"header": header(sample.t, frame), **forms.to_message(sample)}
        yield sample.t, forms.topic, writer.filled(forms.types[0], fields)


def _truth(truth: Track | None) -> Iterator[_Entry]:
    if truth is not None:
        for i, t in enumerate(truth.t.tolist()):
            attitude = _NO_ATTITUDE if truth.orientation is None else truth.orientation[i].tolist()
            pose = writer.pose(truth.position[i].tolist(), attitude)
            yield t, topics.TRUTH_TOPIC, make("geometry_msgs/PoseStamped", header(t, "map"), pose)
