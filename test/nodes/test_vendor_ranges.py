"""Other drivers' range messages in the live node."""

import math
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from sensor_msgs.msg import Range
from std_msgs.msg import Int32MultiArray

from uwb_imu_fusion import RangeRound, samples
from uwb_imu_fusion.messages import pose
from uwb_imu_fusion.msg import RangeArray
from uwb_imu_fusion.nodes.inputs import RangeInput
from uwb_imu_fusion.nodes.messages import ranges_message, stamp_at
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.simulation.scenario import Scenario, simulate
from uwb_imu_fusion.simulation.trajectories import Still

from fusion_rig import Rig

TEMPLATE = Path(__file__).resolve().parents[2] / "scripts/tf2_msgs"
RANGING = "int16 anchor_id\nint16 tag_id\nint32 range\nint32 seq\nfloat64 rss\n"
DRIVER = """
import math, rclpy, signal, time
from gtec_msgs.msg import Ranging
rclpy.init()
signal.signal(signal.SIGINT, signal.SIG_DFL)
publisher = rclpy.create_node("vendor").create_publisher(Ranging, "uwb/ranges", 10)
for _ in range(1200):
    for name, position in {anchors}.items():
        millimetres = round(1000 * math.dist(position, (4, 3, 1)))
        publisher.publish(Ranging(anchor_id=int(name), range=millimetres))
        time.sleep(0.01)
"""


def test_one_range_topic_per_anchor(ros, tmp_path):
    flight = simulate(Scenario(duration=6.0), seed=1)
    rig = Rig(ros, tmp_path, flight.anchors, namespace="/robot2", ranges_topic="uwb/anchor_*")
    assert "No topic of ranges matches /robot2/uwb/anchor_*" in rig.warning("ranges_topic")
    topics = {name: f"/robot2/uwb/anchor_{name}" for name in flight.anchors}
    publishers = {name: ros.node.create_publisher(Range, topics[name], 100) for name in topics}
    rig.wait_until(lambda: all(p.get_subscription_count() for p in publishers.values()), "all")
    rig.connect(ranges=False)

    def send(sample):
        if not isinstance(sample, RangeRound):
            return rig.send(sample)
        for item in sample.ranges:
            message = Range(range=item.range, max_range=50.0)
            message.header.stamp = stamp_at(sample.t)
            publishers[item.anchor].publish(message)
        return None

    rig.play(flight.samples, send)
    assert rig.horizontal_errors(flight, after=2.0).max() < 0.25
    assert len(rig.status().anchors) == 8


def test_any_message_is_read_by_the_fields_that_the_node_proposes(ros, tmp_path):
    site = simulate(Scenario(duration=0.1, trajectory=Still())).anchors
    site = {str(slot): anchor for slot, anchor in enumerate(site.values())}
    millimetres = [round(1000 * math.dist(a.position, (4, 3, 1))) for a in site.values()]
    publisher = ros.node.create_publisher(Int32MultiArray, "/uwb/mm", 10)
    timer = ros.node.create_timer(
        0.05, lambda: publisher.publish(Int32MultiArray(data=millimetres))
    )
    options = {"use_sim_time": False, "imu_topic": "", "ranges_topic": "/uwb/mm"}
    unset = Rig(ros, tmp_path, site, namespace="/unset", **options)
    rig = Rig(ros, tmp_path, site, range_fields="range=data unit=mm", **options)

    assert "try range_fields: 'range=data unit=mm'" in unset.warning("ranges_type")
    rig.wait_until(lambda: len(rig.odometry) > 20, "odometry")
    ros.node.destroy_timer(timer)
    assert pose(rig.odometry[-1])[0] == pytest.approx((4, 3, 1), abs=0.05)


@pytest.fixture
def with_vendor_package(tmp_path):
    """The start of a command that runs with a message package like gtec_msgs installed."""
    package = shutil.copytree(TEMPLATE, tmp_path / "gtec_msgs")
    (package / "msg/Ranging.msg").write_text(RANGING)
    for path in (package / "package.xml", package / "CMakeLists.txt"):
        text = path.read_text().replace("tf2_msgs", "gtec_msgs").replace("TFMessage", "Ranging")
        path.write_text(text.replace(" DEPENDENCIES geometry_msgs", ""))
    options = ["-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={sys.executable}"]
    subprocess.run(["colcon", "build", "--cmake-args", *options], cwd=tmp_path, check=True)
    return ["bash", "-c", 'source "$0" && exec "$@"', str(tmp_path / "install/local_setup.bash")]


def test_a_vendors_message_is_read_where_its_package_is_installed(
    ros, tmp_path, with_vendor_package
):
    site = simulate(Scenario(duration=0.1, trajectory=Still())).anchors
    options = {"use_sim_time": False, "imu_topic": ""}
    lacking = Rig(ros, tmp_path, site, namespace="/lacking", ranges_topic="/uwb/ranges", **options)
    plain_run, ros.run = ros.run, lambda command: plain_run([*with_vendor_package, *command])
    rig = Rig(ros, tmp_path, site, **options)
    positions = {name: anchor.position for name, anchor in site.items()}
    ros.run([sys.executable, "-c", DRIVER.format(anchors=positions)])

    rig.wait_until(lambda: len(rig.odometry) > 50, "odometry")
    assert pose(rig.odometry[-1])[0] == pytest.approx((4, 3, 1), abs=0.05)
    assert "source the workspace that has gtec_msgs" in lacking.warning("ranges_type")


def test_fields_for_our_own_message_are_said_to_be_unused(ros, capfd):
    rounds = []
    settings = FusionNodeSettings(ranges_topic="/own", range_fields="range=ranges.range unit=mm")
    RangeInput(ros.node, settings, [], lambda sample, _: rounds.append(sample))
    publisher = ros.node.create_publisher(RangeArray, "/own", 10)
    message = ranges_message(RangeRound(1.0, (samples.Range("a", 2.5),)), "uwb_link")
    ros.wait_until(lambda: publisher.publish(message) or len(rounds) > 2)
    assert rounds[0].ranges == (samples.Range("a", 2.5),)
    assert capfd.readouterr().err.count("The range fields are not used on /own") == 1
