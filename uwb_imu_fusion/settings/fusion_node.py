"""The settings of the fusion node: the localizer's, and those of its files, frames and topics."""

from __future__ import annotations

from dataclasses import dataclass

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.settings.definition import setting
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.settings.range_fields import parse_range_fields


@dataclass(frozen=True, kw_only=True)
class FusionNodeSettings(Settings):
    """The `fusion` section of a parameter file, which replay reads too."""

    anchors_file: str = setting("", "CSV file with the columns anchor,x,y,z.", is_path=True)
    tags_file: str = setting(
        "", "CSV file with the columns tag,x,y,z: each antenna in base_link.", is_path=True
    )

    keep_state: bool = setting(
        False, "Keep the pose and what was learnt in state_file, and start from it."
    )
    state_file: str = setting(
        "",
        "A .json file. Empty for uwb_imu_fusion/NAMESPACE/NODE.json in $ROS_HOME, or in ~/.ros.",
        is_path=True,
    )

    imu_topic: str = setting("imu/data_raw", "A sensor_msgs/Imu topic. Empty for no IMU.")
    ranges_topic: str = setting(
        "uwb/ranges",
        "A topic of our ranges or of a vendor's. With one sensor_msgs/Range topic per anchor, "
        "write * where their names differ.",
    )
    range_fields: str = setting(
        "",
        "Where to find the ranges in an unknown message type, as in anchor=nodes.id "
        "range=nodes.distance unit=mm. With reference= and difference= in place of range=, it "
        "applies to tdoa_topic.",
    )
    wheel_topic: str = setting("", "A nav_msgs/Odometry topic from the wheels. Empty for none.")
    position_topic: str = setting(
        "",
        "A topic of position fixes: points, poses or odometry. Empty for none. To use only these "
        "fixes and no ranges, leave anchors_file or ranges_topic empty.",
    )
    position_is_pose: bool = setting(
        False,
        "The fixes are poses of the base, as from SLAM, so their heading is fused too. Otherwise "
        "they are the antenna's position.",
    )
    odometry_topic: str = setting(
        "", "Lidar or visual odometry, as nav_msgs/Odometry or a stamped pose. Empty for none."
    )
    tdoa_topic: str = setting("", "A topic of time differences, such as uwb/tdoa. Empty for none.")
    gnss_topic: str = setting("", "A sensor_msgs/NavSatFix topic. Empty for none.")

    map_frame: str = setting("map", "The frame of the anchors.")
    odom_frame: str = setting("odom", "The frame of the robot's own odometry.")
    base_frame: str = setting("base_link", "The frame whose pose is estimated.")
    frame_prefix: str = setting(
        "", "A prefix for odom_frame and base_frame, such as robot1/. Robots share map_frame."
    )
    tf_mode: str = setting(
        "auto",
        "The transform to publish. With auto, it is map to odom if the robot has odometry, on "
        "wheel_topic or on /tf, and else map to base.",
        choices=("auto", "map_to_odom", "map_to_base", "none"),
    )
    transform_tolerance: float = setting(
        0.0,
        "How far ahead map to odom is dated, so that Nav2 need not wait for it. Ignored if the "
        "odom frame comes from odometry_topic, which may jump.",
        "s",
        (0, 10),
    )
    publish_odom_tf: bool = setting(
        False,
        "Publish odom to base from the pose on wheel_topic, or else on odometry_topic, if no "
        "other node does.",
    )
    max_dead_reckoning: float = setting(
        10.0, "The transform is withheld once dead reckoning has lasted this long.", "s", (0, 1e6)
    )
    max_drift: float = setting(
        0.5,
        "The transform is withheld once the 95% bound on dead reckoning's drift exceeds this.",
        "m",
        (0, 1e6),
    )
    tf_when_lost: bool = setting(
        False, "Never withhold the transform, even when the pose is lost. Nav2 then drives on."
    )

    max_output_rate: float = setting(
        0.0,
        "The highest rate of odometry and TF. Every sample is still fused. 0 for no limit.",
        "Hz",
        (0, 10_000),
    )
    display_rate: float = setting(
        5.0, "How often the path and the markers are published. 0 for never.", "Hz", (0, 50)
    )
    path_length: int = setting(
        500, "The most poses in the path. They lie at least 5 cm apart.", "", (2, 10_000)
    )

    bag_duration: float = setting(
        180.0,
        "How much of the latest input is kept for fusion/save_bag, up to 32 MB after "
        "compression. 0 for none.",
        "s",
        (0, 3600),
    )
    bag_on_lost: bool = setting(
        False, "Save that input 2 s after the pose is lost, at most once a minute."
    )
    bag_folder: str = setting(
        "",
        "Where the bags go. Empty for uwb_imu_fusion/NAMESPACE/bags in $ROS_HOME, or in ~/.ros.",
        is_path=True,
    )
    bag_disk_limit: float = setting(
        500.0,
        "The oldest bags are deleted to stay under this. If one bag alone is larger, its "
        "beginning is cut off.",
        "MB",
        (1, 1e6),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        frames = (self.map_frame, self.prefixed_odom_frame, self.prefixed_base_frame)
        if len(set(frames)) < 3 or not (self.map_frame and self.odom_frame and self.base_frame):
            raise InputError(
                f"map_frame, odom_frame and base_frame are {frames}: give three different names."
            )
        for frame in frames:
            if frame.startswith("/"):
                raise InputError(f"The frame '{frame}' starts with a slash: tf2 wants none.")
        if not (self.ranges_topic or self.position_topic or self.tdoa_topic or self.gnss_topic):
            raise InputError("Setting 'ranges_topic' is empty: name the topic of the ranges.")
        if self.bag_on_lost and not self.bag_duration:
            raise InputError("bag_on_lost has nothing to save, as bag_duration is 0: raise that.")
        if self.state_file and not self.state_file.lower().endswith(".json"):
            raise InputError(
                f"Setting 'state_file' is {self.state_file!r}, which would be overwritten: give a "
                "name that ends in .json."
            )
        if self.range_fields:
            parse_range_fields(self.range_fields)

    def _expects_imu(self) -> bool:
        return bool(self.imu_topic)

    def _expects_ranges(self) -> bool:
        """Beside time differences, only if the user has named their topic."""
        return not self.tdoa_topic or self.ranges_topic not in ("", FusionNodeSettings.ranges_topic)

    @property
    def prefixed_odom_frame(self) -> str:
        return self.frame_prefix + self.odom_frame

    @property
    def prefixed_base_frame(self) -> str:
        return self.frame_prefix + self.base_frame
