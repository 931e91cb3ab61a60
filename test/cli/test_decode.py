"""The decode command, on captures as people save them and on a live port."""

import csv
import io
import threading

import pytest

from uwb_imu_fusion.cli.main import main
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.simulation.emulated_devices import EmulatedDevice, play

CAPTURE = (
    "mc 03 000003e8 000009c4 00000000 00000000 0001 01 000007d0 a1:0\r\n"
    "mc 03 000003e8 0000\r\n"
    "mc 01 00000bb8 00000000 00000000 00000000 0002 01 00000834 a2:0\r\n"
)
ROWS = [("2.0", "1", "0", "1.0"), ("2.0", "1", "1", "2.5"), ("2.1", "2", "0", "3.0")]


@pytest.fixture
def decode(tmp_path, capsys):
    def run(content, *options):
        path = content
        if isinstance(content, bytes):
            path = tmp_path / "capture"
            path.write_bytes(content)
        status = main(["decode", *options, str(path)])
        out, err = capsys.readouterr()
        return status, list(csv.DictReader(io.StringIO(out))), err

    return run


def ranges(rows):
    return [(row["t"], row["tag"], row["anchor"], row["range"]) for row in rows]


@pytest.mark.parametrize(
    "content",
    [
        CAPTURE.encode(),
        CAPTURE.encode("utf-8-sig"),
        CAPTURE.encode("utf-16"),
        CAPTURE.replace("\n", "").rstrip().encode(),
        CAPTURE.replace("mc", "12:30:01.250 -> mc").encode(),
        CAPTURE.encode().hex(" ").encode(),
        CAPTURE.encode().hex("\n", 30).upper().encode("utf-16"),
    ],
    ids=["raw", "bom", "utf-16", "cr only", "monitor", "hex", "wide hex"],
)
def test_a_capture_reads_alike_however_it_was_saved(decode, content):
    status, rows, err = decode(content)
    assert (status, ranges(rows)) == (0, ROWS)
    assert "Recognised protocol mc" in err
    assert "frames skipped: 1" in err


def test_settings_reach_the_decoder(decode):
    assert ranges(decode(CAPTURE.encode(), "--set", "tag_id=2")[1]) == ROWS[2:]
    assert "set it to one of 1, 2" in decode(CAPTURE.encode(), "--set", "tag_id=7")[2]
    _, (row,), _ = decode(b"10 20 30 40 50 60\n", "--protocol", "csv", "--set", "accel_unit=mg")
    assert (row["t"], row["ax"], row["gz"], row["mx"]) == ("", "0.0980665", "60.0", "")


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (b"", [], "is empty"),
        ("no-such-file", [], "Cannot read no-such-file"),
        (CAPTURE.encode(), ["--protocol", "mauwb"], "look like protocol mc"),
        (CAPTURE.encode(), ["--set", "tagid=1"], "did you mean 'tag_id'"),
        (CAPTURE.encode(), ["--set", "tag_id"], "NAME=VALUE"),
        (CAPTURE.encode(), ["--protocol", "mc", "--set", "accel_range=4"], "mc has no setting"),
        (CAPTURE.encode(), ["--duration", "nan"], "positive number"),
    ],
)
def test_bad_input_gets_one_sentence(decode, content, options, words):
    status, rows, err = decode(content, *options)
    assert (status, rows, err.count("\n")) == (2, [], 1)
    assert words in err


def test_text_is_read_by_the_template_that_was_proposed_for_it(decode):
    lines = b"d[7]=215cm\r\nd[9]=340cm\r\n"
    assert "template='d[{anchor}]={range:cm}cm' reads" in decode(lines)[2]
    _, rows, _ = decode(lines, "--protocol", "text", "--set", "template=d[{anchor}]={range:cm}cm")
    assert ranges(rows) == [("", "", "7", "2.15"), ("", "", "9", "3.4")]


def test_a_radios_positions_are_printed_instead_of_its_ranges(decode):
    line = b"0A1F[0.00,0.00,2.00]=3.10 le_us=2900 est[1.25,-2.50,0.30,71]\r\n"
    _, rows, _ = decode(line, "--set", "publish_position=true")
    assert rows == [{"t": "", "tag": "", "x": "1.25", "y": "-2.5", "z": "0.3"}]
    assert "printed no position" in decode(CAPTURE.encode(), "--set", "publish_position=true")[2]


def test_frames_without_a_measurement_are_not_passed_over_in_silence(decode):
    empty = b"mc 00 00000000 00000000 00000000 00000000 0001 01 000007d0 a1:0\r\n"
    status, rows, err = decode(empty * 3)
    assert (status, rows) == (0, [])
    assert "No frame holds a measurement" in err
    assert "No frame" not in decode(empty + CAPTURE.encode())[2]


def test_a_live_port(decode, tmp_path):
    samples = [RangeRound(step / 20, (Range("00C4", 4.25),)) for step in range(400)]
    stop = threading.Event()
    with EmulatedDevice(tmp_path / "port", "dwm1001") as device:
        assert "Nothing comes from" in decode(device.port, "--duration", "0.1")[2]
        player = threading.Thread(target=play, args=(samples, device, None, stop))
        player.start()
        status, rows, err = decode(device.port, "--protocol", "dwm1001", "--duration", "2")
        stop.set()
        player.join()
    assert (status, {row[2:] for row in ranges(rows)}) == (0, {("00C4", "4.25")})
    assert "Reading dwm1001" in err


def test_a_capture_of_a_dead_sensor_is_refused(decode):
    status, rows, err = decode(b"a/g:\t0\t0\t0\t0\t0\t0\r\n" * 5)
    assert (status, rows) == (2, [])
    assert "check its wiring" in err
