"""Recordings played into the live node, and scored as `uwb-imu-fusion evaluate` scores them."""

import json
import math
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from campaigns import extent
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from uwb_imu_fusion import ImuSample, Localizer
from uwb_imu_fusion.cli.main import main
from uwb_imu_fusion.evaluation.scoring.scores import score
from uwb_imu_fusion.msg import RangeArray
from uwb_imu_fusion.nodes.demo.run import track_of
from uwb_imu_fusion.recordings.recording import open_recording
from uwb_imu_fusion.recordings.site.site_files import read_anchors
from uwb_imu_fusion.recordings.track import Track, write_track

from fusion_rig import Rig, stamp

BAGS = Path(__file__).resolve().parents[1] / "regression"
LIMITS = json.loads((BAGS / "limits.json").read_text())
INPUTS = {"/imu/data_raw": Imu, "/uwb/ranges": RangeArray, "/wheel/odometry": Odometry}


class Record(NamedTuple):
    t: float
    topic: str
    data: bytes


def records(bag):
    """The bytes as they lie in the bag, which is what `ros2 bag play` publishes."""
    with pytest.importorskip("rosbags.rosbag2").Reader(bag) as reader:
        return [
            Record(nanoseconds / 1e9, connection.topic, bytes(data))
            for connection, nanoseconds, data in reader.messages()
            if connection.topic in INPUTS
        ]


@pytest.mark.parametrize("bag", LIMITS)
def test_each_filter_passes_the_regression_gate_live(ros, tmp_path, bag):
    played, anchors = records(BAGS / bag), read_anchors(BAGS / bag / "anchors.csv")
    topics = dict(zip(("imu_topic", "ranges_topic", "wheel_topic"), INPUTS, strict=True))
    topics = {key: topic for key, topic in topics.items() if any(r.topic == topic for r in played)}
    rigs = {
        name: Rig(
            ros, tmp_path, anchors, namespace=f"/{name}", estimator=name, tf_mode="none", **topics
        )
        for name in LIMITS[bag]
    }
    publishers = {t: ros.publisher(INPUTS[t], t, subscribers=len(rigs)) for t in topics.values()}
    for rig in rigs.values():
        rig.status()
    first, *others = rigs.values()
    first.play(played, lambda r: publishers[r.topic].publish(r.data), settle=False, others=others)

    for name, rig in rigs.items():
        limits = [str(item) for pair in LIMITS[bag][name].items() for item in pair]
        rig.catch_up(played[-1].t - 0.02)
        write_track(tmp_path / "track.csv", track_of(rig.odometry))
        assert main(["evaluate", str(tmp_path / "track.csv"), str(BAGS / bag), *limits]) == 0, name


def test_a_real_recording_scores_live_as_in_replay(ros, tmp_path, shared):
    """All of it takes three minutes in real time, which UWB_REAL_TIME=1 asks for."""
    folder = shared / "data/recordings/inrol_env1_filter"
    recording = open_recording(folder)
    end = next(recording.samples()).t + extent(math.inf, quick=30.0)
    samples = [sample for sample in recording.samples() if sample.t < end]
    rig = Rig(ros, tmp_path, recording.anchors, tags_file=folder / "tags.csv").connect()
    rig.play(samples, speed=1.0 if os.environ.get("UWB_REAL_TIME") else 30.0)

    imu_count = sum(isinstance(sample, ImuSample) for sample in samples)
    assert len(rig.odometry) >= 0.98 * imu_count
    assert list(map(stamp, rig.transforms("map"))) == list(map(stamp, rig.odometry))
    localizer = Localizer(recording.anchors, tags=recording.tags)
    offline = Track.from_estimates(filter(None, map(localizer.add, samples)))
    live, replayed = (
        score(t, recording.truth()).rmse_horizontal for t in (track_of(rig.odometry), offline)
    )
    print(
        f"{len(rig.odometry)} of {imu_count} samples, {live:.4f} m live, {replayed:.4f} m replayed"
    )
    assert live < 0.15
    assert live == pytest.approx(replayed, abs=0.005)
