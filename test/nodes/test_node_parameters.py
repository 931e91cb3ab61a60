"""Parameters as people type them, in the running nodes."""

import pytest
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter

from uwb_imu_fusion import InputError
from uwb_imu_fusion.nodes.parameters import split_arguments
from uwb_imu_fusion.settings.definition import definitions
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

ANCHORS = "anchor,x,y,z\n1,0,0,0\n2,5,0,2\n3,5,5,0\n4,0,5,2\n"
FILE = """\
/**:
  ros__parameters:
    use_sim_time: true
    controller_frequency: 20.0
    base_frame_id: base_footprint
    frame_prefix: 007
fusion:
  ros__parameters:
    anchors_file: site/anchors.csv
    transform_tolerance: 1
    tag_position: [0, 0, 0.5]
    estimator: ekf
    planar: true
/other/fusion:
  ros__parameters:
    map_frame: elsewhere
uwb_driver:
  ros__parameters:
    tag_id: 0123
    port: nothing_here
"""


def test_values_are_read_as_typed_and_foreign_names_do_no_harm(ros, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/anchors.csv").write_text(ANCHORS)
    path = tmp_path / "robot.yaml"
    path.write_text(FILE, encoding="utf-16", newline="\r\n")
    rules = ["estimator:=ukf", "fusion:imu_rpy:=[3, 0, 0.5]", "other:path_length:=7"]
    rules += ["start_type_description_service:=false", "qos_overrides./tf.publisher.depth:=5"]
    rules += ["robot_name:=rover", "odom_frame_id:=odom"]
    fusion = ros.start(
        "fusion", "--params-file", path, *(word for rule in rules for word in ("-p", rule))
    )
    as_launched = ["-r", "__node:=uwb_driver", "-p", "ports:=2"]
    ros.start("uwb_driver", *as_launched, "--params-file", path, "-p", "anchor_id:=1E10")

    expected = {
        "use_sim_time": True,
        "frame_prefix": "007",
        "anchors_file": str(tmp_path / "site/anchors.csv"),
        "transform_tolerance": 1.0,
        "tag_position": [0.0, 0.0, 0.5],
        "imu_rpy": [3.0, 0.0, 0.5],
        "estimator": "ukf",
        "map_frame": "map",
        "path_length": FusionNodeSettings.path_length,
    }
    assert repr(ros.parameters("fusion", *expected)) == repr(list(expected.values()))
    assert ros.parameters("uwb_driver", "tag_id", "anchor_id") == ["0123", "1E10"]
    for name in ("base_frame_id", "controller_frequency", "robot_name", "odom_frame_id"):
        assert fusion.output.count(f"'{name}'") == 1

    request = DescribeParameters.Request(names=list(definitions(FusionNodeSettings)))
    answer = ros.call(DescribeParameters, "fusion/describe_parameters", request)
    described = {item.name: item for item in answer.descriptors}
    assert list(described) == request.names
    assert all(item.description for item in described.values())
    assert [name for name, item in described.items() if not item.read_only] == ["base_height"]
    assert described["transform_tolerance"].floating_point_range[0].to_value == 10.0
    assert described["transform_tolerance"].description.endswith("Unit: s.")
    assert described["path_length"].integer_range[0].from_value == 2
    assert "ukf" in described["estimator"].additional_constraints

    changes = [Parameter("estimator", value="ekf")]
    changes += [Parameter("base_height", value=value) for value in (3, 10**9, "up", True, None)]
    request = SetParameters.Request(parameters=[change.to_parameter_msg() for change in changes])
    results = ros.call(SetParameters, "fusion/set_parameters", request).results
    assert [result.successful for result in results] == [False, True, False, False, False, False]
    assert ros.parameters("fusion", "base_height") == [3]


def test_bad_input_ends_the_node_with_one_sentence(ros, tmp_path):
    good = tmp_path / "anchors.csv"
    good.write_text(ANCHORS)
    (tmp_path / "flat.csv").write_text("anchor,x,y\n1,0,0\n")
    (tmp_path / "typo.yaml").write_text("fusion:\n  ros__parameters:\n    estimater: ekf\n")
    cases = [
        ("set anchors_file", [], {"anchors_file": ""}),
        ("missing.csv", [], {"anchors_file": tmp_path / "missing.csv"}),
        ("'z'", [], {"anchors_file": tmp_path / "flat.csv"}),
        ("choose from arckf", [], {"estimator": "kalman"}),
        ("did you mean 'estimator'", ["--params-file", tmp_path / "typo.yaml"], {}),
        ("did you mean 'tf_mode'", [], {"tf_mod": "none"}),
        ("not a valid topic name", [], {"imu_topic": "imu data"}),
        ("own output", [], {"wheel_topic": "odometry/filtered"}),
        ("write -p name:=value", ["-p", "estimator=ekf"], {}),
        ("after --ros-args", ["-r", "oops"], {}),
    ]
    started = [
        (words, ros.start("fusion", *arguments, **{"anchors_file": good, **parameters}))
        for words, arguments, parameters in cases
    ]
    for words, process in started:
        assert process.popen.wait(timeout=90) == 1
        fatal = [line for line in process.output.splitlines() if line.startswith("[FATAL]")]
        assert len(fatal) == 1
        assert words in fatal[0]


def test_only_parameter_arguments_are_taken_from_ros():
    arguments = [
        "x",
        "--ros-args",
        "-r",
        "a:=b",
        "-p",
        "c:=1",
        "--",
        "--ros-args",
        "--param",
        "d:=2",
    ]
    assert split_arguments(arguments) == (
        ["x", "--ros-args", "-r", "a:=b", "--", "--ros-args"],
        [("-p", "c:=1"), ("--param", "d:=2")],
    )
    with pytest.raises(InputError, match="put --ros-args before it"):
        split_arguments(["x", "-p", "c:=1"])


def test_a_misspelt_section_is_pointed_out_but_another_nodes_is_not(ros, tmp_path):
    path = tmp_path / "robot.yaml"
    path.write_text("fusoin: {ros__parameters: {a: 1}}\nimu_driver: {ros__parameters: {a: 1}}\n")
    (flat := tmp_path / "flat.yaml").write_text("planar: true\n")
    fusion = ros.start("fusion", "--params-file", path, "--params-file", flat)
    driver = ros.start("uwb_driver", "--params-file", path, protocol="unknown")
    ros.wait_until(lambda: not (fusion.running or driver.running))
    assert "has a section 'fusoin'" in fusion.output
    assert "flat.yaml sets nothing" in fusion.output and "sets nothing" not in driver.output
    assert "has a section" not in driver.output
