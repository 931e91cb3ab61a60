"""The lean executor, on real rclpy and DDS."""

import pytest
from std_msgs.msg import Int32
from std_srvs.srv import Trigger

from uwb_imu_fusion.simulation.scenario import Scenario, simulate

from fusion_rig import Rig


def test_a_backlog_on_two_topics_keeps_its_order(ros):
    heard = []
    for topic in "ab":
        ros.node.create_subscription(Int32, topic, lambda message: heard.append(message.data), 100)
    first, second = ros.publisher(Int32, "a"), ros.publisher(Int32, "b")
    for number in range(60):
        (first if number % 5 else second).publish(Int32(data=number))
    ros.wait_until(lambda: len(heard) == 60)
    assert heard == list(range(60))


def test_an_error_in_a_callback_is_not_taken_for_a_change_in_rclpy(ros):
    ros.node.create_subscription(Int32, "a", lambda message: message.missing, 1)
    ros.publisher(Int32, "a").publish(Int32())
    with pytest.raises(AttributeError, match="missing"):
        ros.spin(10.0)


def test_the_node_still_works_under_an_rclpy_with_other_internals(ros, tmp_path):
    program = (
        "import sys; from uwb_imu_fusion.nodes import executor, fusion; "
        "executor.implementation_singleton = None; sys.exit(fusion.main())"
    )
    ros.start_nodes_with(program)
    flight = simulate(Scenario(duration=4.0), seed=3)
    rig = Rig(ros, tmp_path, flight.anchors).connect()
    rig.play(flight.samples, speed=4.0)
    assert len(rig.odometry) == len(rig.transforms("map")) > 300
    assert rig.horizontal_errors(flight, after=2.0).max() < 0.3
    assert ros.call(Trigger, "fusion/reset").success
    assert rig.process.output.count("the standard executor is used") == 1
    assert rig.process.stop() == 0
