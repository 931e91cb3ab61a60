"""Vendors' messages, typed from their definitions, each with an example and its round."""

import math

from bag_support import Messages, header

from uwb_imu_fusion import Range, RangeRound

FRAME = "uint8 role; uint8 id; uint32 local_time; uint32 system_time; float32 voltage"
NODE, POWER = "uint8 role; uint8 id; float32 dis", "float32 fp_rssi; float32 rx_rssi"
POINT = "geometry_msgs/Point"
VENDORS = Messages(
    {
        "nlink/msg/LinktrackNode2": f"{NODE}; {POWER}",
        "nlink/msg/LinktrackAoaNode0": f"{NODE}; float32 angle; {POWER}",
        "nlink/msg/LinktrackTagframe0": f"{FRAME}; float32[9] a; float32[8] dis_arr; float32[13] b",
        "nlink/msg/LinktrackNodeframe2": f"{FRAME}; float32[22] a; LinktrackNode2[] nodes",
        "nlink/msg/LinktrackNodeframe3": f"{FRAME}; LinktrackNode2[] nodes",
        "nlink/msg/LinktrackAoaNodeframe0": f"{FRAME}; LinktrackAoaNode0[] nodes",
        "port/msg/LinktrackNodeframe3": (
            f"std_msgs/Header header; {FRAME}; nlink/LinktrackNode2[] nodes"
        ),
        "gtec_msgs/msg/Ranging": (
            "int16 anchorId; int16 tagId; int32 range; int32 seq; float64 rss; float64 error"
        ),
        "gtec_msgs/msg/PozyxRanging": (
            "int32 originId; int16 a; int32 destinationId; int16 b; int32 range; int32[2] c; "
            "float64 rxPower; float64[2] d; int32[2] e; float64[2] f"
        ),
        "uwb_driver/msg/UwbRange": (
            "std_msgs/Header header; uint16 a; uint8 requester_id; uint8 responder_id; int16 b; "
            "uint8 range_status; uint8 antenna; uint16 c; float32 distance; float32[7] d; uint8 e; "
            f"uint16[4] f; int32[2] g; {POINT} h; {POINT} responder_location; "
            f"{POINT} rqst_antenna_offset; {POINT} i"
        ),
        "isas/msg/RTLSRange": (
            f"uint16 id; {POINT} pos; float32 a; float32 range; float32[2] b; float32 fpp; "
            "float32 rxp; float32[2] c; uint8 d; uint8 ra"
        ),
        "isas/msg/RTLSStick": (
            "std_msgs/Header header; uint16 id; uint32 t; float64[9] a; uint16 b; "
            "RTLSRange[] ranges"
        ),
        "nlink/msg/LinktrackTag": "uint8 role; uint8 id; float32[3] pos_3d; float32[8] dis_arr",
        "nlink/msg/LinktrackAnchorframe0": f"{FRAME}; LinktrackTag[] nodes",
        "mrpt_msgs/msg/SingleRangeBeaconObservation": "float64 range; int32 id",
        "mrpt_msgs/msg/ObservationRangeBeacon": (
            "std_msgs/Header header; geometry_msgs/Pose sensor_pose_on_robot; "
            "float64 min_sensor_distance; float64 max_sensor_distance; float64 sensor_std_range; "
            "SingleRangeBeaconObservation[] sensed_data"
        ),
        "other/msg/Ranging": "string words",
    }
)
HEARD = {"dis": 2.5, "fp_rssi": -90.0, "rx_rssi": -80.0}
POWERS = {"rx_power": -80.0, "first_path_power": -90.0}
NODES = {
    "role": 2,
    "id": 7,
    "nodes": [{"role": 1, "id": 3, **HEARD}, {"role": 2, "id": 8, **HEARD}],
}
STICK = [{"id": 10, "range": 2.5, "rxp": -80, "fpp": -90, "ra": 1}, {"id": 11, "range": 3.0}]
BEACONS = [{"id": n, "range": r} for n, r in ((5, 2.5), (6, -0.25), (7, 31.0), (-1, 4.0), (8, 0.0))]
CASES = [
    (
        "nlink/msg/LinktrackTagframe0",
        {"id": 7, "dis_arr": [1.5, 0, 2.5, 0, 0, 0, 0, 0]},
        RangeRound(20.0, (Range("0", 1.5), Range("2", 2.5)), "7"),
    ),
    ("nlink/msg/LinktrackNodeframe2", NODES, RangeRound(20.0, (Range("3", 2.5, **POWERS),), "7")),
    ("nlink/msg/LinktrackNodeframe3", NODES, RangeRound(20.0, (Range("3", 2.5, **POWERS),), "7")),
    (
        "port/msg/LinktrackNodeframe3",
        {"header": header(19.987654), **NODES},
        RangeRound(19.987654, (Range("3", 2.5, **POWERS),), "7"),
    ),
    (
        "nlink/msg/LinktrackAoaNodeframe0",
        {"role": 1, "id": 3, "nodes": [{"role": 2, "id": 7, "angle": 90.0, **HEARD}]},
        RangeRound(20.0, (Range("3", 2.5, bearing=math.pi / 2, **POWERS),), "7"),
    ),
    (
        "gtec_msgs/msg/Ranging",
        {"anchorId": -32767, "tagId": 7, "range": 2500, "rss": -80.0},
        RangeRound(20.0, (Range("32769", 2.5, rx_power=-80.0),), "7"),
    ),
    (
        "gtec_msgs/msg/PozyxRanging",
        {"originId": 7, "destinationId": 0x6A2B, "range": 2500, "rxPower": -80.0},
        RangeRound(20.0, (Range("0x6a2b", 2.5, rx_power=-80.0),), "7"),
    ),
    (
        "uwb_driver/msg/UwbRange",
        {
            "header": header(19.5),
            "requester_id": 200,
            "antenna": 1,
            "responder_id": 101,
            "distance": 2.5,
        },
        RangeRound(19.5, (Range("101", 2.5),), "200_1"),
    ),
    (
        "isas/msg/RTLSStick",
        {"header": header(19.5), "id": 7, "ranges": STICK},
        RangeRound(19.5, (Range("10", 2.5, **POWERS),), "7"),
    ),
    (
        "nlink/msg/LinktrackAnchorframe0",
        {"role": 1, "nodes": [{"role": 2, "id": 7, "dis_arr": [0, 4.44, 655.11, 0, 0, 0, 0, 0]}]},
        RangeRound(20.0, (Range("1", 4.44), Range("2", -0.25)), "7"),
    ),
    (
        "mrpt_msgs/msg/ObservationRangeBeacon",
        {"header": header(19.5), "max_sensor_distance": 30.0, "sensed_data": BEACONS},
        RangeRound(19.5, (Range("5", 2.5), Range("6", -0.25))),
    ),
]
