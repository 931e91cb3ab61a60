"""The settings of the localizer, shared by the fusion node and replay."""

# ruff: noqa: RUF009  # a Vector is a tuple, so its default is as immutable as a number
from __future__ import annotations

from dataclasses import dataclass

from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.definition import setting
from uwb_imu_fusion.settings.sources import ORIGIN, SourceSettings

COUPLED = ("arckf", "ekf", "ukf")  # these take every source, and can start from ambiguous ranges
ESTIMATORS = (
    *COUPLED,
    *("ls", "wls", "rwls", "dpa", "planar_ekf", "planar_ukf", "aum", "auam", "kf", "adkf"),
    *("zupt", "particle", "particle_uwb"),
)


@dataclass(frozen=True, kw_only=True)
class Settings(SourceSettings):
    """Everything that changes an estimate."""

    estimator: str = setting("arckf", "The filter.", choices=ESTIMATORS)
    update_period: float = setting(
        0.08,
        "Time between filter updates. Each range is still fused at its own stamp, and the output "
        "stays at the IMU rate.",
        "s",
        (0.001, 0.2),
    )

    # The robot and its site
    imu_position: Vector = setting(ORIGIN, "The IMU's position in base_link.", "m", (-100, 100))
    imu_rpy: Vector = setting(ORIGIN, "The IMU's roll, pitch and yaw in base_link.", "rad", (-7, 7))
    tag_position: Vector = setting(
        ORIGIN, "The antenna's position in base_link, if there is no tags file.", "m", (-100, 100)
    )
    planar: bool = setting(
        False, "Hold base_link at base_height: for ground robots, and for three anchors."
    )
    base_height: float = setting(
        0.0,
        "The z of base_link in the map, with planar or whenever height is not estimated.",
        "m",
        (-1e4, 1e4),
    )
    tag_side: str = setting(
        "auto",
        "Whether the tag is below or above the anchors, if they lie in one plane. auto assumes "
        "below, with a warning, until vertical motion shows the side.",
        choices=("auto", "below", "above"),
    )
    initial_yaw: float = setting(
        0.0, "The heading at the start, if initial_yaw_stddev is set.", "rad", (-7, 7)
    )
    initial_yaw_stddev: float = setting(
        0.0,
        "The standard deviation of initial_yaw. 0 means that the heading is unknown.",
        "rad",
        (0, 4),
    )

    initial_x: float = setting(
        0.0, "The x of base_link at the start, if initial_position_stddev is set.", "m", (-1e8, 1e8)
    )
    initial_y: float = setting(0.0, "The y of base_link at the start.", "m", (-1e8, 1e8))
    initial_position_stddev: float = setting(
        0.0,
        "The standard deviation of initial_x and initial_y. 0 means that they are unknown.",
        "m",
        (0, 100),
    )

    lost_stddev: float = setting(
        1.0, "The standard deviation of the position at which the state is LOST.", "m", (0.01, 1e4)
    )

    # The IMU
    accel_noise_density: float = setting(
        0.02, "Accelerometer noise, vibration included.", "m/s²/√Hz", (1e-6, 10)
    )
    gyro_noise_density: float = setting(
        0.002, "Gyroscope noise, vibration included.", "rad/s/√Hz", (1e-7, 1)
    )
    gyro_motion_noise: float = setting(
        0.01, "Extra gyroscope noise per rad/s of turning, for scale and axis errors.", "√s", (0, 1)
    )
    accel_bias_stddev: float = setting(
        0.3, "Uncertainty of the accelerometer bias at the start.", "m/s²", (1e-6, 10)
    )
    gyro_bias_stddev: float = setting(
        0.02, "Uncertainty of the gyroscope bias at the start.", "rad/s", (1e-7, 1)
    )
    accel_bias_walk: float = setting(0.002, "Accelerometer bias drift.", "m/s²/√s", (0, 1))
    gyro_bias_walk: float = setting(0.0001, "Gyroscope bias drift.", "rad/s/√s", (0, 1))
    zero_velocity_updates: bool = setting(
        True, "Hold the pose and learn the gyroscope bias while IMU and ranges both show rest."
    )
    motion_noise_density: float = setting(
        0.5, "The process noise of acceleration, while there is no IMU.", "m/s²/√Hz", (1e-3, 100)
    )

    # The ranges
    learn_radio: bool = setting(
        True,
        "Learn the radio's noise and scale, and allow offsets and latency far beyond their "
        "stated standard deviations.",
    )
    range_stddev: float = setting(
        0.05,
        "White noise of a range. If the radio reports or shows more, that is used.",
        "m",
        (1e-3, 10),
    )
    tag_offset_stddev: float = setting(
        0.15, "Constant error shared by all ranges of a tag. 0 leaves it out.", "m", (0, 10)
    )
    anchor_offset_stddev: float = setting(
        0.05, "Constant error of each anchor's ranges. 0 leaves it out.", "m", (0, 10)
    )
    range_slope_stddev: float = setting(
        0.055,
        "Range error that grows with the natural logarithm of distance. 0 leaves it out.",
        "m",
        (0, 10),
    )
    multipath_stddev: float = setting(
        0.06, "Slowly varying error of each radio path. 0 leaves it out.", "m", (0, 10)
    )
    multipath_time: float = setting(
        10.0, "Correlation time of multipath at rest.", "s", (0.01, 1e6)
    )
    multipath_distance: float = setting(
        1.0, "Correlation length of multipath in motion.", "m", (0.01, 1e6)
    )
    power_weighting: bool = setting(
        True, "Trust a range less when its first path is much weaker than its total power."
    )
    bearing_stddev: float = setting(
        0.09, "Noise of a bearing, unless the radio reports it.", "rad", (1e-4, 3)
    )
    innovation_threshold: float = setting(
        16.0, "Squared Mahalanobis distance above which a measurement is an outlier.", "", (1, 1e12)
    )
    arckf_as_published: bool = setting(
        False, "Give arckf the paper's robustness factor and covariance inflation instead of ours."
    )
    range_latency: float = setting(
        0.0, "How long before its stamp a range was measured.", "s", (-1, 1)
    )
    latency_stddev: float = setting(
        0.02,
        "The standard deviation of range_latency, which the filter refines. 0 leaves it out.",
        "s",
        (0, 0.2),
    )
    max_delay: float = setting(
        0.25, "How late ranges and wheel odometry may arrive, beyond their latency.", "s", (0, 5)
    )

    # Position fixes
    position_latency: float = setting(
        0.0, "How long before its stamp a position fix was measured.", "s", (-1, 2)
    )
    position_stddev: float = setting(
        0.05,
        "White noise of a position fix that states none. If the fixes show more, that is used.",
        "m",
        (1e-3, 100),
    )
    position_drift_stddev: float = setting(
        0.06, "Slowly varying error of the fixes. 0 leaves it out.", "m", (0, 100)
    )

    # The wheels
    wheel_speed_stddev: float = setting(0.03, "Noise of the wheels' speed.", "m/s", (1e-4, 10))
    wheel_yaw_rate_stddev: float = setting(
        0.05, "Noise of the wheels' yaw rate.", "rad/s", (1e-4, 10)
    )
    wheel_speed_scale: float = setting(
        1.0,
        "The speed that the wheels report, divided by the real one. The filter refines it.",
        "",
        (0.1, 10),
    )
    wheel_turn_scale: float = setting(
        1.0, "The yaw rate that the wheels report, divided by the real one.", "", (0.1, 10)
    )
    wheel_latency: float = setting(
        0.0, "How long before its stamp the wheels' twist was measured.", "s", (-1, 1)
    )
    no_side_slip: bool = setting(
        True, "The base cannot move sideways. Turn it off for an omnidirectional base."
    )

    def _expects_imu(self) -> bool:
        return True

    def _expects_ranges(self) -> bool:
        return True


def learns_radio(settings: Settings) -> bool:
    return settings.learn_radio and not settings.arckf_as_published
