"""Finds the radio and the IMU among the serial ports that the user confirms."""

from __future__ import annotations

import argparse
import re
import time
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from serial.tools import list_ports

from uwb_imu_fusion.devices import protocols
from uwb_imu_fusion.devices.source import SerialSource
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.guide.folder import SetupFolder
from uwb_imu_fusion.guide.questions import Questions
from uwb_imu_fusion.samples import ImuSample
from uwb_imu_fusion.settings.drivers import AUTO, AnyDriverSettings
from uwb_imu_fusion.terminal.tables import print_paragraph

RADIO, IMU = "uwb_driver", "imu_driver"
NAMES = {RADIO: "radio", IMU: "IMU"}
_SILENT_RADIOS = ["dwm1001", "dwm3001"]  # they report only when they are told to
_SILENCE = 4.0  # s. Opening its port resets an Arduino, which takes two
_SEARCH = 20.0  # s, enough to try every usual baud rate


class Device(NamedTuple):
    port: str
    driver: str = ""  # empty if nothing was recognised
    settings: Mapping[str, Any] = {}
    problem: str = ""
    is_silent: bool = False


def plugged_in() -> dict[str, str]:
    """Each USB serial port's description, by a name that stays the same after replugging."""
    lasting = {link.resolve(): str(link) for link in Path("/dev/serial/by-id").glob("*")}
    ports = sorted(port for port in list_ports.comports() if port.vid is not None)
    return {lasting.get(Path(p.device), p.device): p.description for p in ports}


def find_devices(
    wanted: Collection[str],
    present: Mapping[str, str],
    folder: SetupFolder,
    args: argparse.Namespace,
    questions: Questions,
) -> None:
    """States the port, protocol and baud rate of each `wanted` driver whose device it finds."""
    ports = args.ports if args.ports is not None else _confirmed(present, wanted, questions)
    if not ports:
        return
    print("Listening ...", flush=True)
    options = {"template": args.template} if args.template else {}
    with ThreadPoolExecutor(len(ports)) as pool:
        devices = list(pool.map(partial(_listened_to, **options), ports))
    for index, device in enumerate(devices):
        lacks_radio = RADIO in wanted and RADIO not in [other.driver for other in devices]
        if lacks_radio and not device.driver and (args.uwb_protocol or device.is_silent):
            protocol = args.uwb_protocol or questions.choose(
                f"{device.port} is silent. Is it a radio that must be told to start?",
                "--uwb-protocol",
                [*_SILENT_RADIOS, "no"],
                "no",
            )
            if protocol != "no":
                devices[index] = device = _listened_to(device.port, protocol=protocol, **options)
        found = (
            f"{NAMES[device.driver]}, protocol {device.settings['protocol']}"
            if device.driver
            else ""
        )
        print_paragraph(f"{device.port}: {found or device.problem}", bullet=True)
    for driver in wanted:
        if own := {device.port: device for device in devices if device.driver == driver}:
            text = f"Which {NAMES[driver]} shall be used?"
            port = next(iter(own)) if len(own) == 1 else questions.choose(text, "--ports", [*own])
            folder.state(driver, port=port, **own[port].settings)


def _confirmed(
    present: Mapping[str, str], wanted: Collection[str], questions: Questions
) -> list[str]:
    if not present:
        return []
    print("\nThese serial ports are plugged in:")
    for number, (port, description) in enumerate(present.items(), 1):
        print(f"  {number}  {port}  ({description})")
    print("Opening a port can reset its device, so leave out that of a motor controller.")
    devices = " and the ".join(NAMES[driver] for driver in wanted)
    text = f"Which may be opened to look for the {devices}? Give their numbers, all, or none."
    return questions.ask(text, "--ports", partial(_ports, [*present]), "all")


def _ports(present: list[str], answer: str) -> list[str]:
    if answer.lower() in ("all", "none"):
        return present if answer.lower() == "all" else []
    by_number = {str(number): port for number, port in enumerate(present, 1)}
    ports = [by_number.get(word, word) for word in re.findall(r"[^,\s]+", answer)]
    if not all(Path(port).is_char_device() for port in ports):
        raise InputError(f"Give numbers from 1 to {len(present)}, or paths, or all, or none.")
    return list(dict.fromkeys(ports))


def _listened_to(port: str, protocol: str = AUTO, **options: Any) -> Device:
    start = time.monotonic()
    settings = AnyDriverSettings(port=port, protocol=protocol, **options)
    try:
        with closing(source := SerialSource(settings)):
            source.open()
            while time.monotonic() - start < (_SEARCH if source.is_searching else _SILENCE):
                readings, tally = source.read()
                if readings or (tally.frames and time.monotonic() - start > _SILENCE / 2.0):
                    is_imu = source.protocol not in protocols.UWB or (
                        readings and all(isinstance(one, ImuSample) for one in readings)
                    )
                    found = {"protocol": source.protocol, "baud": source.baud}
                    uses_options = source.protocol == "text"
                    return Device(
                        port, IMU if is_imu else RADIO, found | (options if uses_options else {})
                    )
            return Device(port, problem=source.explain_silence(), is_silent=source.is_silent)
    except InputError as error:
        return Device(port, problem=str(error))
