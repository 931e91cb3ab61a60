"""The fields of our messages and the vendors', for bags that embed no definitions.

Only the order and types of the fields matter on the wire.
"""

_NOOPLOOP = "uint8 role, id; uint32 local_time, system_time; float32 voltage"
_NOOPLOOP_MOTION = "float32[3] pos_3d, eop_3d, vel_3d"
_NOOPLOOP_ATTITUDE = (
    "float32[3] angle_3d; float32[4] quaternion; float32[3] imu_gyro_3d, imu_acc_3d"
)
_POINT = "geometry_msgs/Point"

OURS = {
    "Range": (
        "string anchor_id; float64 range, range_stddev; uint8 bearing_type; float64 bearing, "
        "bearing_stddev, elevation, elevation_stddev, rx_power, first_path_power"
    ),
    "RangeArray": "std_msgs/Header header; string tag_id; Range[] ranges",
    "TimeDifference": "string anchor_id, reference_id; float64 difference, difference_stddev",
    "TimeDifferenceArray": "std_msgs/Header header; string tag_id; TimeDifference[] differences",
}
VENDORS = {
    "LinktrackNode2": "uint8 role, id; float32 dis, fp_rssi, rx_rssi",
    "LinktrackAoaNode0": "uint8 role, id; float32 dis, angle, fp_rssi, rx_rssi",
    "LinktrackTag": "uint8 role, id; float32[3] pos_3d; float32[8] dis_arr",
    "LinktrackAnchorframe0": f"{_NOOPLOOP}; LinktrackTag[] nodes",
    "LinktrackTagframe0": (
        f"{_NOOPLOOP}; {_NOOPLOOP_MOTION}; float32[8] dis_arr; {_NOOPLOOP_ATTITUDE}"
    ),
    "LinktrackNodeframe2": (
        f"{_NOOPLOOP}; {_NOOPLOOP_MOTION}; {_NOOPLOOP_ATTITUDE}; LinktrackNode2[] nodes"
    ),
    "LinktrackNodeframe3": f"{_NOOPLOOP}; LinktrackNode2[] nodes",
    "LinktrackAoaNodeframe0": f"{_NOOPLOOP}; LinktrackAoaNode0[] nodes",
    "Ranging": "int16 anchor_id, tag_id; int32 range, seq; float64 rss, error_estimation",
    "GenericRanging": "int16 anchor_id, tag_id; int32 range, seq; float64 rx_power",
    "PozyxRanging": (
        "int32 origin_id; int16 origin_type; int32 destination_id; int16 destination_type; "
        "int32 range, ts, seq; float64 rx_power, channel, datarate; int32 prf, preamble_length; "
        "float64 tx_gain, angle"
    ),
    "UwbRange": (
        "std_msgs/Header header; uint16 msg_id; uint8 requester_id, responder_id; int8[2] indices; "
        "uint8 range_status, antenna; uint16 stopwatch_time; float32 distance; float32[7] others; "
        "uint8 range_meas_type; uint16[4] signal; int32 coarse_tof; uint32 uwb_time; "
        f"{_POINT} requester_location, responder_location, rqst_antenna_offset, rspd_antenna_offset"
    ),
    "RTLSRange": (
        f"uint16 id; {_POINT} pos; float32 pr, range, mean, var, fpp, rxp, csn, cmn; uint8 toc, ra"
    ),
    "RTLSStick": (
        f"std_msgs/Header header; uint16 id; uint32 t; {_POINT} pos, mean, hrp; "
        "uint8 noga, nora; RTLSRange[] ranges"
    ),
    "SingleRangeBeaconObservation": "float64 range; int32 id",
    "ObservationRangeBeacon": (
        "std_msgs/Header header; geometry_msgs/Pose sensor_pose_on_robot; float64 "
        "min_sensor_distance, max_sensor_distance, sensor_std_range; "
        "SingleRangeBeaconObservation[] sensed_data"
    ),
}


def as_definition(layout: str) -> str:
    """A layout in the language of .msg files."""
    groups = (group.strip().split(" ", 1) for group in layout.split(";"))
    return "".join(
        f"{kind} {name.strip()}\n" for kind, names in groups for name in names.split(",")
    )
