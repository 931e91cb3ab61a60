import pytest

from uwb_imu_fusion import InputError
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.parameter_file import MAX_FILE_SIZE, read_settings, read_values


def section(name, *lines):
    return f"{name}:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines)


@pytest.fixture
def values(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "params.yaml").write_text(text, encoding=encoding)
        return read_values(tmp_path / "params.yaml", "fusion", FusionNodeSettings, **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_numbers_may_be_whole_and_names_are_never_numbers(values, encoding):
    lines = [
        "range_stddev: 1  # ±",
        "imu_rpy: [0, 1e-1, 0.5]",
        "map_frame: 0123",
        "odom_frame: 1E10",
    ]
    assert values(section("fusion", *lines, "planar: True"), encoding) == {
        "range_stddev": 1.0,
        "imu_rpy": (0.0, 0.1, 0.5),
        "map_frame": "0123",
        "odom_frame": "1E10",
        "planar": True,
    }


@pytest.mark.parametrize(
    "name", ["fusion", "/fusion", "/**", "/**/fusion", "/*/fusion", "/r1/fusion", "/r1/**"]
)
def test_every_way_to_name_the_node_serves(values, name):
    assert values(section(name, "estimator: ekf")) == {"estimator": "ekf"}


def test_a_namespace_may_be_a_level_of_its_own(values):
    assert values("r1:\n  fusion:\n    ros__parameters: {planar: yes}") == {"planar": True}


def test_the_nodes_own_section_wins_and_other_nodes_settings_are_left_alone(values):
    text = (
        section("fusion", "estimator: ukf", "qos_overrides: {/tf: {depth: 1}}")
        + section("/**", "estimator: ekf", "planar: true", "port: /dev/ttyUSB0")
        + section("uwb_driver", "estimator: none")
    )
    assert values(text) == {"estimator": "ukf", "planar": True}


def test_what_ros_adds_to_a_dump_draws_no_warning(values):
    added = ("start_type_description_service: true", "qos_overrides: {/tf: {depth: 1}}")
    said = []
    assert values(section("/fusion", "planar: true", *added), warn=said.append) == {"planar": True}
    assert said == []


def test_names_that_are_not_ours_are_only_warned_of(values):
    shared = section("/**", "base_frame_id: b", "estimater: ekf", "port: 1", "own: 1", "own: 2")
    said = []
    found = values(shared + section("fusion", "colour: red"), foreign={"port"}, warn=said.append)
    assert found == {}
    assert [text.split(": ", 1)[1] for text in said] == [
        "'base_frame_id' is ignored: if it is meant for this node, write 'base_frame'.",
        "'estimater' is ignored: if it is meant for this node, write 'estimator'.",
        "Ignored, as no setting of this node: 'own', 'colour'.",
    ]


def test_each_robot_takes_its_own_namespace(values):
    text = section("/r1/fusion", "estimator: ekf") + section("/r2/**", "estimator: ukf")
    found = [values(text, namespace=space) for space in ("/r1", "/r2", "/")]
    assert found == [{"estimator": "ekf"}, {"estimator": "ukf"}, {}]
    with pytest.raises(InputError, match="namespaces 'r1, r2'"):
        values(text)


def test_a_relative_path_is_from_the_file_or_else_from_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "config").mkdir()
    path = tmp_path / "config" / "params.yaml"
    path.write_text(
        section("fusion", "anchors_file: a.csv", "tags_file: t.csv", "use_sim_time: on")
    )
    for name in ("a.csv", "config/a.csv", "t.csv"):
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path)
    settings = read_settings("config/params.yaml", "fusion", FusionNodeSettings)
    assert settings.anchors_file == str(tmp_path / "config" / "a.csv")
    assert settings.tags_file == str(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (section("fusion", "range_stdev: 1"), "'range_stdev': did you mean 'range_stddev'"),
        (section("/**/fusion", "estimater: ekf"), "did you mean 'estimator'"),
        (section("fusion", "range_stddev: 0,1"), "'0,1': give a number"),
        (section("fusion", "planar: true", "planar: false"), "line 4 sets 'planar' again"),
        (section("fusoin", "planar: true"), "no settings for 'fusion', only for 'fusoin'"),
        ("estimator: ekf\n", "put them under 'fusion:'"),
        ("fusion:\n  ros_parameters:\n    planar: true\n", "line 2.*two underscores"),
        (section("fusion") + "  planar: true\n", "line 3 has 'planar' outside"),
        (section("fusion") + "\tplanar: true\n", "line 3 is not valid YAML.*spaces"),
        (section("fusion", "planar: !!python/name:math.pi"), "line 3 uses.* a tag"),
        (
            section("fusion", "imu_rpy: &a [0, 0, 0]", "imu_position: *a"),
            "line 4 uses a YAML alias",
        ),
        (section("fusion", "imu_rpy: " + "[" * 2000), "deep nesting"),
        ("#\n" * MAX_FILE_SIZE, "larger than the limit"),
    ],
    ids=range(13),
)
def test_a_faulty_file_is_refused_with_its_cause(values, text, message):
    with pytest.raises(InputError, match=rf"params\.yaml.*{message}"):
        values(text)
