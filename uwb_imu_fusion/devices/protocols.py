"""The table of wire formats. A new one needs a line here, and its name in `settings/drivers.py`."""

from __future__ import annotations

from typing import Any

from uwb_imu_fusion.devices.decoder import Decoder
from uwb_imu_fusion.devices.imu.csv_lines import CsvDecoder
from uwb_imu_fusion.devices.imu.hipnuc import HipnucDecoder
from uwb_imu_fusion.devices.imu.mpu6050 import Mpu6050Decoder
from uwb_imu_fusion.devices.imu.witmotion import WitmotionDecoder
from uwb_imu_fusion.devices.imu.ximu import XimuDecoder
from uwb_imu_fusion.devices.imu.ximu3 import Ximu3Decoder
from uwb_imu_fusion.devices.text.decoder import TextDecoder
from uwb_imu_fusion.devices.uwb.arduino_dw1000 import ArduinoDw1000Decoder
from uwb_imu_fusion.devices.uwb.bp_twr import BpTwrDecoder
from uwb_imu_fusion.devices.uwb.bu03 import Bu03Decoder
from uwb_imu_fusion.devices.uwb.dwm1001 import Dwm1001Decoder
from uwb_imu_fusion.devices.uwb.dwm3001 import Dwm3001Decoder
from uwb_imu_fusion.devices.uwb.linktrack import LinktrackDecoder
from uwb_imu_fusion.devices.uwb.mauwb import MauwbDecoder
from uwb_imu_fusion.devices.uwb.mc import McDecoder
from uwb_imu_fusion.devices.uwb.pdoa import PdoaDecoder
from uwb_imu_fusion.devices.uwb.twr import TwrDecoder

UWB: dict[str, type[Decoder[Any]]] = {
    "mc": McDecoder,
    "dwm1001": Dwm1001Decoder,
    "arduino_dw1000": ArduinoDw1000Decoder,
    "mauwb": MauwbDecoder,
    "bp_twr": BpTwrDecoder,
    "linktrack": LinktrackDecoder,
    "pdoa": PdoaDecoder,
    "twr": TwrDecoder,
    "dwm3001": Dwm3001Decoder,
    "bu03": Bu03Decoder,
    "text": TextDecoder,  # the IMU driver has it too
}
IMU: dict[str, type[Decoder[Any]]] = {
    "mpu6050": Mpu6050Decoder,
    "witmotion": WitmotionDecoder,
    "ximu": XimuDecoder,
    "ximu3": Ximu3Decoder,
    "hipnuc": HipnucDecoder,
    "csv": CsvDecoder,
}


def decoder_class(protocol: str) -> type[Decoder[Any]]:
    return (UWB | IMU)[protocol]
