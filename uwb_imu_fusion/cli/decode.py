"""The decode command: a capture or a live port to CSV, to check a device without ROS.

For a port, `t` is the stamp that the driver would publish. For a capture it is the device's own
clock, or empty.
"""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import logging
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from uwb_imu_fusion.devices import diagnosis, protocols
from uwb_imu_fusion.devices.capture import read_capture
from uwb_imu_fusion.devices.decoder import RadioFix, Reading
from uwb_imu_fusion.devices.driver import Driver, select_tag
from uwb_imu_fusion.devices.recognition import Recogniser, candidates
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.recordings.csv.writer import TableWriter
from uwb_imu_fusion.samples import DifferenceRound, ImuSample, RangeRound
from uwb_imu_fusion.settings.definition import definitions, from_values
from uwb_imu_fusion.settings.drivers import (
    AUTO,
    I2C,
    TEXT,
    AnyDriverSettings,
    DriverSettings,
    ImuDriverSettings,
    UwbDriverSettings,
)
from uwb_imu_fusion.settings.line_template import IMU, LineTemplate

_log = logging.getLogger(__name__)

_IMU_COLUMNS = ("t", "ax", "ay", "az", "gx", "gy", "gz", "mx", "my", "mz")
_UWB_COLUMNS = ("t", "tag", "anchor", "range", "bearing", "rx_power", "first_path_power")
_DIFFERENCE_COLUMNS = ("t", "tag", "anchor", "reference", "difference")
_FIX_COLUMNS = ("t", "tag", "x", "y", "z")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="FILE",
        help="a capture (raw or as hex text), - for standard input, a serial port or a URL",
    )
    parser.add_argument(
        "--protocol",
        default=AUTO,
        type=str.lower,
        metavar="NAME",
        choices=(AUTO, *protocols.UWB, *protocols.IMU, I2C),
        help="one of %(choices)s (default: %(default)s)",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any parameter of the drivers, such as baud=9600 or tag_id=4",
    )
    parser.add_argument(
        "--duration",
        type=float,
        default=math.inf,
        metavar="SECONDS",
        help="how long to read a port (default: until Ctrl-C)",
    )


def run(args: argparse.Namespace) -> int:
    if not args.duration > 0:
        raise InputError(f"--duration is {args.duration:g}: give a positive number of seconds.")
    settings = _settings(args)
    is_port = "://" in args.source or args.source.startswith(("/dev/tty", "/dev/serial/"))
    is_port = is_port or Path(args.source).is_char_device()
    if is_port or args.protocol == I2C:
        batches = _from_port(settings, args.duration)
    else:
        batches = _from_capture(args.source, settings)
    writer = None
    for readings in batches:
        for reading in readings:
            columns = _IMU_COLUMNS if isinstance(reading, ImuSample) else _radio_columns(settings)
            if isinstance(reading, DifferenceRound):
                columns = _DIFFERENCE_COLUMNS
            elif isinstance(reading, RangeRound) and columns == _FIX_COLUMNS:
                continue
            writer = writer or TableWriter(sys.stdout, columns)
            for row in _rows(reading):
                writer.write(row)
        sys.stdout.flush()
    if not writer and isinstance(settings, UwbDriverSettings) and settings.publish_position:
        _log.warning("The radio printed no position: unset publish_position to see its ranges.")
    return 0


def _radio_columns(settings: DriverSettings) -> tuple[str, ...]:
    """One table holds one kind of reading, so positions take the place of the ranges."""
    wants_fixes = isinstance(settings, UwbDriverSettings) and settings.gives_positions()
    return _FIX_COLUMNS if wants_fixes else _UWB_COLUMNS


def _settings(args: argparse.Namespace) -> DriverSettings:
    values = {}
    for assignment in args.set:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"'--set {assignment}' sets nothing: write --set NAME=VALUE.")
        values[name.strip(": ")] = value
    group: type[DriverSettings] = ImuDriverSettings
    if args.protocol == AUTO:
        group = AnyDriverSettings
    elif args.protocol in protocols.UWB and not _is_imu_text(args.protocol, values):
        group = UwbDriverSettings
    own = {field.name for field in dataclasses.fields(group)}
    if unused := (values.keys() & definitions(AnyDriverSettings).keys()) - own:
        raise InputError(f"Protocol {args.protocol} has no setting '{min(unused)}': leave it out.")
    return from_values(group, values | {"port": args.source, "protocol": args.protocol})


def _is_imu_text(protocol: str, values: dict[str, str]) -> bool:
    template = values.get("template") if protocol == TEXT else None
    return bool(template and LineTemplate(template).kind == IMU)


def _from_capture(path: str, settings: DriverSettings) -> Iterator[list[Reading]]:
    decoder = Recogniser(candidates(settings), settings.protocol)
    head, count = b"", 0
    tags: set[str] = set()

    def selected(decoded: list[Reading]) -> list[Reading]:
        nonlocal count
        tags.update(getattr(reading, "tag", "") for reading in decoded)
        readings = select_tag(decoded, settings)
        count += len(readings)
        return readings

    for data in read_capture(path):
        head += data[: 4096 - len(head)]
        yield selected(decoder.feed(data))
    yield selected(decoder.finish())
    tally = decoder.tally
    if not head:
        raise InputError(f"{path} is empty: capture the device's output again.")
    if not tally.frames:
        raise InputError(diagnosis.explain(head, settings.protocol))
    if tally.dead and not count:
        raise InputError(f"The sensor in {path} reads all 0 or all -1: check its wiring and power.")
    if not count:  # intact frames, none of which held a measurement
        is_imu = decoder.protocol in protocols.IMU or settings.text_kind() == IMU
        columns = _IMU_COLUMNS if is_imu else _radio_columns(settings)
        if isinstance(settings, UwbDriverSettings) and settings.gives_differences():
            columns = _DIFFERENCE_COLUMNS
        TableWriter(sys.stdout, columns)
    if settings.protocol == AUTO:
        print(f"Recognised protocol {decoder.protocol}.", file=sys.stderr)
    for notice in tally.notices:
        _log.warning(notice)
    if tags and not count:
        _log.warning(
            f"None of the tags heard matches tag_id: set it to one of {', '.join(sorted(tags))}."
        )
    elif not (count or tally.notices):
        _log.warning(
            "No frame holds a measurement: check the device's configuration. For a radio, also "
            "check the anchors."
        )
    for number, what in (
        (tally.bad_frames, "Torn or corrupt frames skipped"),
        (tally.saturated, "Saturated samples"),
        (tally.dead, "Samples skipped because no sensor answered (all 0 or all -1)"),
    ):
        if number:
            _log.warning(f"{what}: {number}.")


def _from_port(settings: DriverSettings, duration: float) -> Iterator[list[Reading]]:
    driver = Driver(settings)
    start = last_report = time.monotonic()
    said: set[str] = set()
    has_read = False
    with contextlib.closing(driver), contextlib.suppress(KeyboardInterrupt):
        while (now := time.monotonic()) < start + duration:
            readings = driver.poll()
            if driver.failure and not has_read:
                raise InputError(driver.failure)
            if readings and not has_read:
                has_read = True
                print(f"Reading {driver.describe()}.", file=sys.stderr)
            yield readings
            if now - last_report >= 1.0:
                last_report, report = now, driver.report()
                problems = report.errors | report.warnings
                for code in problems.keys() - said:
                    _log.warning(problems[code])
                said = set(problems)
    if not has_read:
        raise InputError(driver.explain_no_readings())


def _rows(reading: Reading) -> Iterator[tuple[Any, ...]]:
    t = round(reading.t, 6) if math.isfinite(reading.t) else None
    if isinstance(reading, ImuSample):
        yield (t, *map(_short, reading.accel + reading.gyro + (reading.mag or (None,) * 3)))
        return
    if isinstance(reading, RadioFix):
        yield (t, reading.tag, *(v if math.isfinite(v) else None for v in reading.position))
        return
    if isinstance(reading, DifferenceRound):
        for one in reading.differences:
            yield (t, reading.tag, one.anchor, one.reference, _short(one.difference))
        return
    for r in reading.ranges:
        yield (
            t,
            reading.tag,
            r.anchor,
            *map(_short, (r.range, r.bearing, r.rx_power, r.first_path_power)),
        )


def _short(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.8g}")
