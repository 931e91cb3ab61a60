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

from uwb_imu_fusion.devices import diagnosis, protocols
from uwb_imu_fusion.devices.decoder import Reading
from uwb_imu_fusion.devices.source import SerialSource
from uwb_imu_fusion.devices.template_proposal import examine
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.guide.folder import SetupFolder
from uwb_imu_fusion.guide.questions import Questions
from uwb_imu_fusion.samples import ImuSample, RangeRound
from uwb_imu_fusion.settings.drivers import TEXT, AnyDriverSettings
from uwb_imu_fusion.terminal.tables import print_paragraph

RADIO, IMU = "uwb_driver", "imu_driver"
NAMES = {RADIO: "radio", IMU: "IMU"}
_SILENT_RADIOS = ["dwm1001", "dwm3001"]  # they report only when they are told to
_SILENCE = 5.0  # s. Opening its port resets an Arduino, which takes two
_SEARCH = 20.0  # s, enough to try every usual baud rate


class Device(NamedTuple):
    port: str
    driver: str = ""  # empty if nothing was recognised
    settings: Mapping[str, Any] = {}
    problem: str = ""
    capture: bytes | None = None  # what was not recognised; None if the port failed

    def __str__(self) -> str:
        if not self.driver:
            return f"{self.port}: {self.problem}"
        return f"{self.port}: {NAMES[self.driver]}, protocol {self.settings['protocol']}"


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
    with ThreadPoolExecutor(len(ports)) as pool:
        devices = list(pool.map(_listened_to, ports))
    for index, device in enumerate(devices):
        if lacking := {*wanted} - {other.driver for other in devices}:
            devices[index] = _looked_at_again(device, lacking, args, questions)
        print_paragraph(str(devices[index]), bullet=True)
    for driver in wanted:
        if own := {device.port: device for device in devices if device.driver == driver}:
            text = f"Which {NAMES[driver]} do you want to use?"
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
    print("Opening a port can reset its device, so do not choose a motor controller's port.")
    devices = " and the ".join(NAMES[driver] for driver in wanted)
    print("Answer with their numbers, 'all' or 'none'.")
    text = f"Which ports may setup open to look for the {devices}?"
    return questions.ask(text, "--ports", partial(_ports, [*present]), "all")


def _ports(present: list[str], answer: str) -> list[str]:
    if answer.lower() in ("all", "none"):
        return present if answer.lower() == "all" else []
    by_number = {str(number): port for number, port in enumerate(present, 1)}
    ports = [by_number.get(word, word) for word in re.findall(r"[^,\s]+", answer)]
    if not all(Path(port).is_char_device() for port in ports):
        raise InputError(f"Give numbers from 1 to {len(present)}, or paths, or all, or none.")
    return list(dict.fromkeys(ports))


def _looked_at_again(
    device: Device, lacking: set[str], args: argparse.Namespace, questions: Questions
) -> Device:
    """With the user's help, for a radio that must be woken or a line of text that is new to us."""
    if device.driver or device.capture is None:
        return device
    if device.capture and diagnosis.is_text(device.capture):
        for template in args.template or _proposed(device, questions):
            if (found := _listened_to(device.port, protocol=TEXT, template=template)).driver:
                return found
    protocol = args.uwb_protocol
    if RADIO in lacking and not (protocol or device.capture):
        text = f"{device.port} is silent. Is it a radio that must be told to start?"
        protocol = questions.choose(text, "--uwb-protocol", [*_SILENT_RADIOS, "no"], "no")
    if RADIO in lacking and protocol not in (None, "no"):
        return _listened_to(device.port, protocol=protocol)
    return device


def _proposed(device: Device, questions: Questions) -> list[str]:
    if not (proposal := examine(device.capture or b"")[0]):
        return []
    print_paragraph(
        f"{device.port} prints lines like {proposal.line[:80]!r}. They can be read as "
        f"{proposal.result}. {proposal.caveat}"
    )
    return [proposal.template] * questions.confirm("Is that right?", "--template")


def _listened_to(port: str, **given: Any) -> Device:
    start = changed = time.monotonic()
    try:
        with closing(source := SerialSource(AnyDriverSettings(port=port, **given))):
            source.open()
            while (now := time.monotonic()) < min(changed + _SILENCE, start + _SEARCH):
                readings, tally = source.read()
                # A radio whose anchors are off sends frames without a reading.
                if readings or (tally.frames and now > start + _SILENCE / 2.0):
                    found = {**given, "protocol": source.protocol, "baud": source.baud}
                    return _recognised(port, readings, found)
                if source.undecoded and not diagnosis.is_text(source.undecoded):
                    changed = now  # another baud rate may make sense of it
            return Device(port, problem=source.explain_silence(), capture=source.undecoded)
    except InputError as error:
        return Device(port, problem=str(error))


def _recognised(port: str, readings: list[Reading], settings: dict[str, Any]) -> Device:
    kinds = {*map(type, readings)}
    if kinds == {ImuSample} or settings["protocol"] not in protocols.UWB:
        return Device(port, IMU, settings)
    if kinds and RangeRound not in kinds:
        problem = (
            "This radio gives no ranges, which setup needs: docs/inputs.md says how to use it."
        )
        return Device(port, problem=problem)
    return Device(port, RADIO, settings)
