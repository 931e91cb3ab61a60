"""The order of a backlog, and the thinning of a stream."""

import os
import signal

import numpy as np
import pytest
from std_msgs.msg import Int32

from uwb_imu_fusion import ImuSample
from uwb_imu_fusion.messages import seconds
from uwb_imu_fusion.nodes.backlog import in_order
from uwb_imu_fusion.nodes.messages import imu_message
from uwb_imu_fusion.nodes.rate_limit import RateLimit
from uwb_imu_fusion.simulation.scenario import Scenario, simulate

from fusion_rig import Rig, between

# Stopping the whole process would stop DDS too, and messages to it could then be lost.
STALLING_NODE = """
import pathlib, signal, sys
from uwb_imu_fusion.nodes import fusion
signal.signal(signal.SIGUSR1, lambda *_: pathlib.Path({pipe!r}).read_bytes())
sys.exit(fusion.main())
"""


def ordered(*topics):
    """Sent topic by topic. A stamp of None is a message with no header."""
    messages = [
        (topic, Int32() if t is None else imu_message(ImuSample(t, (0, 0, 0), (0, 0, 0)), ""))
        for topic in topics
        for t in topic
    ]
    arrivals = in_order([(sent, *rest) for sent, rest in enumerate(messages)])
    return [seconds(m.header.stamp) if hasattr(m, "header") else None for _, _, m in arrivals]


def test_topics_are_merged_by_stamp_and_each_keeps_its_order():
    assert ordered([1, 4, 3, 6], [None], [2, 5]) == [1, 2, 4, 3, None, 5, 6]


def test_a_stray_stamp_holds_nothing_up():
    assert ordered([1, 900, 3, 5], [2, 4, 6]) == [1, 2, 900, 3, 4, 5, 6]


def test_a_backlog_that_comes_topic_by_topic_loses_nothing(ros, tmp_path):
    """Cyclone DDS makes every backlog look like this."""
    os.mkfifo(pipe := tmp_path / "stall")
    ros.start_nodes_with(STALLING_NODE.format(pipe=str(pipe)))
    flight = simulate(Scenario(duration=6.0), seed=3)
    rig = Rig(ros, tmp_path, flight.anchors).connect()
    rig.play(between(flight, 0, 3))
    count = len(rig.odometry)
    rig.process.popen.send_signal(signal.SIGUSR1)
    with pipe.open("wb"):  # the executor stalls for as long as this is open
        for sample in sorted(between(flight, 3, 4.5), key=lambda s: isinstance(s, ImuSample)):
            rig.send(sample)
        ros.spin(0.2)
        assert len(rig.odometry) == count
    rig.catch_up(1004.485)
    assert len(rig.odometry) == count + 150
    assert not rig.status().counters


@pytest.mark.parametrize(("limit", "expected"), [(0, 100), (30, 30), (100, 100), (500, 100)])
def test_a_rate_limit_holds_through_jitter_and_a_jump_back(limit, expected):
    stamps = 1.7e9 + np.arange(1000) / 100 + np.random.default_rng(1).uniform(0, 0.004, 1000)
    passes = RateLimit(limit).passes
    for _ in range(2):
        assert sum(map(passes, stamps.tolist())) == pytest.approx(10 * expected, rel=0.02)
