"""The table of wire formats. A new one needs a decoder and a line here.

Decoders are named in text because they import the settings, whose choices come from this table.
"""

from __future__ import annotations

from pkgutil import resolve_name
from typing import Any

from uwb_imu_fusion.devices.decoder import Decoder

UWB = {
    "mc": "uwb.mc:McDecoder",
    "dwm1001": "uwb.dwm1001:Dwm1001Decoder",
    "arduino_dw1000": "uwb.arduino_dw1000:ArduinoDw1000Decoder",
    "mauwb": "uwb.mauwb:MauwbDecoder",
    "bp_twr": "uwb.bp_twr:BpTwrDecoder",
    "linktrack": "uwb.linktrack:LinktrackDecoder",
    "pdoa": "uwb.pdoa:PdoaDecoder",
    "twr": "uwb.twr:TwrDecoder",
}
IMU = {
    "mpu6050": "imu.mpu6050:Mpu6050Decoder",
    "witmotion": "imu.witmotion:WitmotionDecoder",
    "ximu": "imu.ximu:XimuDecoder",
    "ximu3": "imu.ximu3:Ximu3Decoder",
    "csv": "imu.csv_lines:CsvDecoder",
}

AUTO = "auto"
I2C = "mpu6050_i2c"
TOPIC = "topic"


def decoder_class(protocol: str) -> type[Decoder[Any]]:
    found: type[Decoder[Any]] = resolve_name(f"{__package__}.{(UWB | IMU)[protocol]}")
    return found
