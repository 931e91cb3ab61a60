"""The settings of the two driver nodes, which the `decode` command takes too."""

from __future__ import annotations

import re
from dataclasses import dataclass

from uwb_imu_fusion import rotations
from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.ranging import two_way
from uwb_imu_fusion.settings.definition import SettingsBase, setting
from uwb_imu_fusion.settings.line_template import DIFFERENCES, IMU, POSITION, LineTemplate

UWB_PROTOCOLS = (
    *("mc", "dwm1001", "arduino_dw1000", "mauwb", "bp_twr", "linktrack", "pdoa", "twr"),
    *("dwm3001", "bu03", "text"),
)
IMU_PROTOCOLS = ("mpu6050", "witmotion", "ximu", "ximu3", "hipnuc", "csv")
AUTO, I2C, TOPIC, TEXT = "auto", "mpu6050_i2c", "topic", "text"

_PORT = "A serial port, or a pyserial URL such as socket://HOST:PORT."
_PROTOCOL = "The wire format, or auto to recognise it by listening."
# Only these two, on one line, so that no other command can write the flash.
_START_COMMAND = re.compile(r"(INITF|RESPF)( [-\w =:,.\[\]]{0,200})?", re.IGNORECASE | re.ASCII)
_MOTION_COLUMNS = {"ax", "ay", "az", "gx", "gy", "gz"}


@dataclass(frozen=True, kw_only=True)
class DriverSettings(SettingsBase):
    """What both drivers have."""

    port: str = setting("", _PORT)
    protocol: str = setting(AUTO, _PROTOCOL)
    baud: int = setting(0, "The baud rate, or 0 to try the usual ones.", "Bd", (0, 12_000_000))
    frame_id: str = setting("", "The frame of the messages.")
    frame_prefix: str = setting("", "Put in front of frame_id, such as robot1/.")
    latency: float = setting(
        0.0, "The constant delay from measurement to arrival, taken off stamps.", "s", (0, 1)
    )
    template: str = setting("", "text: a line with fields in place of its values.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.template and not self.line_template() and self.protocol == TEXT:
            kind = LineTemplate(self.template).kind
            driver = "imu_driver" if kind == IMU else "uwb_driver"
            raise InputError(f"Setting 'template' describes {kind}: give it to {driver}.")

    def line_template(self) -> LineTemplate | None:
        """None also for the other driver's template, which a section for all nodes gives both."""
        if not self.template:
            return None
        template = LineTemplate(self.template)
        reader = ImuDriverSettings if template.kind == IMU else UwbDriverSettings
        return template if isinstance(self, reader) else None

    def text_kind(self) -> str:
        """What the template reads, or nothing if it is not in use."""
        template = self.line_template() if self.protocol in (AUTO, TEXT) else None
        return template.kind if template else ""


@dataclass(frozen=True, kw_only=True)
class UwbDriverSettings(DriverSettings):
    """The `uwb_driver` section of a parameter file."""

    port: str = setting("/dev/ttyACM0", _PORT)
    protocol: str = setting(AUTO, _PROTOCOL, choices=(AUTO, *UWB_PROTOCOLS))
    frame_id: str = setting("uwb_link", "The frame of the tag's antenna.")
    tag_id: str = setting(
        "", "The only tag to publish, or empty for all. It also names a tag that sends no id."
    )
    anchor_id: str = setting(
        "0",
        "pdoa, text: the id of the only anchor or of the reference anchor, if the device sends "
        "none.",
    )
    template: str = setting(
        "",
        "text: a line with {anchor} and {range}, or {range:mm}, in place of the values. Time "
        "differences have {anchor}, {reference} and {difference}, or {difference:ns}. A position "
        "has {x}, {y} and {z}.",
    )
    start_command: str = setting(
        "INITF",
        "dwm3001: the command that is sent until the radio reports, such as INITF -MULTI "
        "-ADDR=0 -PADDR=[1,2].",
    )
    publish_position: bool = setting(
        False, "dwm1001, linktrack: also publish the radio's own fix, on uwb/position."
    )
    position_frame: str = setting(
        "map", "The frame of the anchor coordinates that are stored in the radio."
    )
    mirror_bearing: bool = setting(False, "Set it if the device's angles grow clockwise.")
    bearing_offset: float = setting(
        0.0, "Added to bearings: the yaw of the antenna array on its mount.", "rad", (-7, 7)
    )
    twr_method: str = setting(
        "asymmetric", "twr: how six timestamps are solved.", choices=two_way.METHODS
    )
    antenna_delay: float = setting(
        0.0,
        "twr: the delay of each antenna, each way, that the firmware has not taken off.",
        "ticks",
        (-65535, 65535),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not _START_COMMAND.fullmatch(self.start_command.strip()):
            raise InputError(
                f"Setting 'start_command' is {self.start_command[:80]!r}: give INITF or RESPF, "
                "and its options."
            )

    def gives_differences(self) -> bool:
        return self.text_kind() == DIFFERENCES

    def gives_positions(self) -> bool:
        return self.publish_position or self.text_kind() == POSITION

    def wants_tag(self, tag: str) -> bool:
        return not (self.tag_id and tag) or canonical_id(tag) == canonical_id(self.tag_id)

    def bearing(self, angle: float) -> float:
        """The bearing for an angle as the device gives it, in radians."""
        return rotations.wrap((-angle if self.mirror_bearing else angle) + self.bearing_offset)


@dataclass(frozen=True, kw_only=True)
class ImuDriverSettings(DriverSettings):
    """The `imu_driver` section of a parameter file."""

    port: str = setting("/dev/ttyUSB0", f"{_PORT} For mpu6050_i2c, a bus such as /dev/i2c-1.")
    protocol: str = setting(
        AUTO,
        f"{_PROTOCOL} With topic, attitude is added to another driver's imu/data_raw.",
        choices=(AUTO, *IMU_PROTOCOLS, TEXT, I2C, TOPIC),
    )
    frame_id: str = setting("imu_link", "The frame of the sensor.")
    template: str = setting(
        "",
        "text: a line with {ax}, {ay}, {az}, {gx}, {gy} and {gz} in place of the values. Each may "
        "have a unit, as in {ax:mg}, {ax:g/256} or {gx:deg/s}.",
    )
    accel_range: int = setting(
        2, "MPU6050 and counts: the full scale, 2, 4, 8 or 16.", "g", (2, 16)
    )
    gyro_range: int = setting(
        250, "MPU6050 and counts: the full scale, 250, 500, 1000 or 2000.", "deg/s", (250, 2000)
    )
    i2c_address: str = setting("0x68", "mpu6050_i2c: 0x68, or 0x69 with AD0 high.")
    sample_rate: float = setting(
        100.0,
        "mpu6050_i2c: the rate, rounded to 1 kHz divided by a whole number.",
        "Hz",
        (10, 1000),
    )
    columns: str = setting(
        "ax,ay,az,gx,gy,gz", "csv: the columns in order, optionally with t, mx,my,mz and _ to skip."
    )
    accel_unit: str = setting(
        "m/s^2", "csv, text: the unit of ax, ay, az.", choices=("m/s^2", "g", "mg", "counts")
    )
    gyro_unit: str = setting(
        "rad/s", "csv, text: the unit of gx, gy, gz.", choices=("rad/s", "deg/s", "counts")
    )
    time_unit: str = setting("s", "csv, text: the unit of t.", choices=("s", "ms", "us"))
    calibration_file: str = setting(
        "",
        "The file that calibrate imu wrote. It is applied to all that this node publishes, so "
        "bags hold calibrated samples.",
        is_path=True,
    )
    linear_acceleration_stddev: float = setting(
        0.0, "For the messages' covariance; 0 is unknown.", "m/s²", (0, 100)
    )
    angular_velocity_stddev: float = setting(
        0.0, "For the messages' covariance; 0 is unknown.", "rad/s", (0, 100)
    )
    orientation_stddev: float = setting(
        0.0, "For the covariance of imu/data; 0 is unknown.", "rad", (0, 100)
    )
    madgwick_gain: float = setting(
        0.033,
        "A higher gain corrects drift faster, but acceleration then disturbs the attitude more.",
        "rad/s",
        (0, 10),
    )
    use_magnetometer: bool = setting(False, "Take the yaw of imu/data from the magnetic field.")
    magnetometer_bias: tuple[float, float, float] = setting(
        (0.0, 0.0, 0.0), "The hard-iron offset, in the unit in which the field comes."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.accel_range not in (2, 4, 8, 16):
            raise InputError(f"Setting 'accel_range' is {self.accel_range}: give 2, 4, 8 or 16.")
        if self.gyro_range not in (250, 500, 1000, 2000):
            raise InputError(
                f"Setting 'gyro_range' is {self.gyro_range}: give 250, 500, 1000 or 2000."
            )
        if self.i2c_address.strip().lower() not in ("0x68", "0x69", "104", "105"):
            raise InputError(f"Setting 'i2c_address' is '{self.i2c_address}': give 0x68 or 0x69.")
        named = [name for name in self.column_names() if name != "_"]
        optional = set(named) - _MOTION_COLUMNS - {"t"}
        complete = set(named) >= _MOTION_COLUMNS and optional in (set(), {"mx", "my", "mz"})
        if not complete or len(set(named)) < len(named):
            raise InputError(
                f"Setting 'columns' is '{self.columns}': name ax,ay,az,gx,gy,gz once each, "
                "optionally t and all of mx,my,mz, and put _ for any other column."
            )

    def column_names(self) -> list[str]:
        return re.findall(r"[^,;\s]+", self.columns.lower())


@dataclass(frozen=True, kw_only=True)
class AnyDriverSettings(UwbDriverSettings, ImuDriverSettings):
    """For listening to a device that may be of either kind."""
