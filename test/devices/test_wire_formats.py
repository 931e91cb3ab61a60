"""The forms and traps of each format for which there is no real capture, typed from its layout."""

import math
import operator
import struct
from functools import reduce

import pytest
from device_support import decode, make, ranges_of, run

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.samples import Range
from uwb_imu_fusion.settings.drivers import ImuDriverSettings

G = 9.80665
EIGHT = b"000003e8 ffffffff 00000bb8 ffffffff 00001388 ffffffff fffff000 00001f40"


def summed(frame):
    return frame + bytes([sum(frame) % 256])


@pytest.mark.parametrize(
    ("mask", "tail", "anchors"),
    [(b"00", b"", "0247"), (b"01", b" 1f4a", "0247"), (b"84", b"", "27"), (b"ff", b"", "0247")],
)
def test_mc_with_eight_ranges_and_the_rule_for_the_mask(mask, tail, anchors):
    (reading,) = decode("mc", b"mc %b %b 0001 02 00000bb8 a12:0%b\r\n" % (mask, EIGHT, tail))
    assert ranges_of([reading]) == [(anchor, int(anchor) + 1.0) for anchor in anchors]
    assert (reading.tag, reading.t) == ("12", 3.0)


def test_dwm1001_rounds_come_once_when_both_reports_are_on():
    les = b"dwm> 00A1[0.00,0.00,0.00]=1.50 \r\n"
    lec = b"DIST,1,AN0,00A1,0.00,0.00,0.00,1.50\r\n"
    assert ranges_of(decode("dwm1001", (les + lec) * 3)) == [("00A1", 1.5)] * 3
    assert len(decode("dwm1001", les * 3)) == 3


def test_mauwb_sketch_output():
    (reading,) = decode("mauwb", b'{"id":2,"range":[0,150,0,0,0,0,0,275]}\r\n')
    assert (reading.tag, ranges_of([reading])) == ("2", [("1", 1.5), ("7", 2.75)])


def test_mauwb_line_torn_before_its_ids_does_not_fall_back_on_slots():
    head = b"AT+RANGE=tid:1,mask:01,seq:9,range:(99,0,0,0,0,0,0,0),rssi:(-70.00%b)" % (b",0.00" * 7)
    data = head + b",ancid:(17,0,0,0,0,0,0,0)\r\n" + head + b"\r\n"
    assert ranges_of(decode("mauwb", data)) == [("17", 0.99)]


@pytest.mark.parametrize("form", [b"mr\x02%b\r\n", b"mr\x02%b\n\r", b"mri\x02%bs\n\r"])
def test_bp_twr_payload_may_hold_line_ends_and_a_copied_fourth_range(form):
    payload = bytes.fromhex("0d 0d0a 0d0a ffff 6400 0d0a")
    (reading,) = decode("bp_twr", form % payload)
    assert (reading.tag, ranges_of([reading])) == ("13", [("1", 25.73), ("3", 1.0)])


def test_a_linktrack_anchor_reports_each_tag_with_a_bearing_at_the_anchor():
    blocks = bytes.fromhex("02 05 d00700 b80b a0 9e 0000   02 06 e80300 48f4 00 00 0000")
    frame = summed(b"\x55\x07" + struct.pack("<HBBI10xB", 44, 1, 3, 1500, 2) + blocks)
    first, second = decode("linktrack", frame)
    assert [(r.tag, *ranges_of([r])) for r in (first, second)] == [("5", ("3", 2)), ("6", ("3", 1))]
    assert first.ranges[0].bearing == pytest.approx(math.radians(30))
    assert not first.ranges[0].bearing_at_tag
    assert second.ranges[0].rx_power is None
    turned = decode("linktrack", frame, mirror_bearing=True, bearing_offset=3.0)[1]
    assert turned.ranges[0].bearing == pytest.approx(math.radians(30) + 3.0 - math.tau)


def pdoa(text):
    return b"JS%04X%b\r\n" % (len(text), text)


def test_pdoa_takes_the_bearing_from_the_position_and_rejects_failures():
    report = b'{"TWR": {"a16":"00B7","R":1,"T":9,"D":%d,"P":77,"Xcm":%d,"Ycm":300,"V":49152}}'
    lines = [pdoa(report % values) for values in ((500, -400), (57005, 1), (500, -559038737))]
    decoder = make("pdoa", anchor_id="door")
    good, no_bearing = run(decoder, pdoa(b'{"SN": {"V":1}}'), *lines)
    assert (good.tag, ranges_of([good])) == ("00B7", [("door", 5.0)])
    assert good.ranges[0].bearing == pytest.approx(-math.asin(0.8))
    assert no_bearing.ranges[0].bearing is None
    assert "calibration" in decoder.tally.notices[0]


@pytest.mark.parametrize(("tag_id", "wanted"), [("", True), ("0x77b8", True), ("1234", False)])
def test_pdoa_registers_a_new_tag_without_saving(tag_id, wanted):
    decoder = make("pdoa", tag_id=tag_id)
    decoder.feed(pdoa(b'{"NewTag":"0102030405A677B8"}'))
    command = b"addtag 0102030405A677B8 77B8 1 2 1\r\n" if wanted else b"getdlist\r\n"
    assert decoder.to_send(0.0) == command
    assert not decoder.to_send(1.0)


def test_mpu6050_ranges_scale_the_counts_and_saturation_is_counted():
    decoder = make("mpu6050", accel_range=8, gyro_range=1000)
    line = b"AcX = 4096 | AcY = 0 | AcZ = -32768 | Tmp = 25.10 | GyX = 328 | GyY = 0 | GyZ = 0\r\n"
    (sample,) = run(decoder, line, b"a/g:\t40000\t0\t0\t0\t0\t1\r\n")
    assert sample.accel + sample.gyro == pytest.approx((G, 0, -8 * G, math.radians(10), 0, 0))
    assert (decoder.tally.saturated, decoder.tally.bad_frames) == (1, 1)


def test_the_adafruit_sketch_needs_both_of_its_lines():
    accel = b"Acceleration X: 0.10, Y: -0.20, Z: 9.80 m/s^2\r\n"
    gyro = b"Rotation X: 0.01, Y: 0.00, Z: -1.50 rad/s\r\nTemperature: 24.00 degC\r\n\r\n"
    (sample,) = decode("mpu6050", gyro + accel + gyro + gyro + accel + accel[:30] + b"\r\n" + gyro)
    assert (sample.accel, sample.gyro) == ((0.1, -0.2, 9.8), (0.01, 0.0, -1.5))


def test_witmotion_rates_field_and_a_header_among_the_data():
    frames = [(0x54, 100, -200, 300), (0x51, 2048, 0x5255, 0), (0x52, 16384, -8192, 0)]
    data = b"".join(summed(struct.pack("<BB4h", 0x55, *frame, 0)) for frame in frames)
    (sample,) = decode("witmotion", data)
    assert sample.accel == pytest.approx((G, 0x5255 / 2048 * G, 0))
    assert sample.gyro == pytest.approx((math.radians(1000), math.radians(-500), 0))
    assert sample.mag == (100, -200, 300)


def test_witmotion_long_frames_with_a_register_reply_and_a_yaw_like_their_header():
    def frame(kind, *words):
        return struct.pack("<BB9h", 0x55, kind, *words, 100, 200, 0x6155)

    data = frame(0x61, 1024, 0, -2048, 0, 8192, -164) + frame(0x71, 0x3A, 1, 2, 3, 4, 5)
    first, second = decode("witmotion", data[9:20] + data + frame(0x61, 0, 0, 2048, 0, 0, 0))
    assert first.accel + first.gyro == pytest.approx(
        (G / 2, 0, -G, 0, math.radians(500), -0.1747), abs=1e-4
    )
    assert second.accel == pytest.approx((0, 0, G))


def test_witmotion_long_frames_of_another_length_give_nothing():
    assert not decode("witmotion", struct.pack("<BB13h", 0x55, 0x61, *range(13)) * 9)


def test_a_long_witmotion_frame_does_not_wait_for_the_next_once_in_step():
    frame, decoder = struct.pack("<BB9h", 0x55, 0x61, *range(9)), make("witmotion")
    assert [len(decoder.feed(frame)) for _ in range(4)] == [0, 2, 1, 1]


def hipnuc(payload):
    head, crc = b"\x5a\xa5" + struct.pack("<H", len(payload)), 0
    for byte in head + payload:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return head + struct.pack("<H", crc) + payload


def test_hipnuc_units_checksum_and_other_packets():
    values = (0.5, 0, -1, 90, 0, -45, 20, 0, -40, *[0] * 7)
    frame = hipnuc(struct.pack("<BHbfI16f", 0x91, 0, 25, 101325, 61250, *values))
    decoder = make("hipnuc")
    (sample,) = run(decoder, frame[:30] + b"\x01" + frame[31:], hipnuc(b"\x81" + bytes(103)), frame)
    assert (sample.t, *sample.accel) == (61.25, 4.9, 0, -9.8)
    assert sample.gyro + sample.mag == pytest.approx((math.pi / 2, 0, -math.pi / 4, 2e-5, 0, -4e-5))
    assert (decoder.tally.bad_frames, decoder.tally.notices) == (1, [])
    decoder.feed(hipnuc(b"\x81" + bytes(103)) * 30)
    assert "no HI91" in decoder.tally.notices[0]


def test_bu03_gives_the_unfiltered_ranges_that_its_mask_names():
    raw, filtered = (1500, 2750, -120, 9000, 0, 0, 0, 4005), [7777] * 8
    body = struct.pack("<BIHHBB8i?8i16x", 91, 8250, 6, 0, 17, 0x97, *raw, True, *filtered)
    frame = b"CmdM:4" + body + bytes([reduce(operator.xor, body)]) + b"\r\n"
    (reading,) = decode("bu03", frame.replace(b"\xdc\x05", b"\xdd\x05") + frame)
    assert (reading.t, reading.tag) == (8.25, "6")
    assert ranges_of([reading]) == [("0", 1.5), ("1", 2.75), ("2", -0.12), ("7", 4.005)]


@pytest.mark.parametrize("gap", [b"\n\r ", b" ", b"\r\n12:30:01.250 -> "])
def test_dwm3001_session_reports(gap):
    peers = [
        b'[mac_address=0x000a, status="SUCCESS", distance[cm]=407, loc_az=24.90, RSSI[dBm]=-66.5]',
        b'[mac_address=0x000b, status="RX_TIMEOUT"]',
        b'[mac_address=0x000c, status="SUCCESS", distance[cm]=-14]',
    ]
    head = (
        b"SESSION_INFO_NTF: {session_handle=1, sequence_number=7, block_index=7, n_measurements=3"
    )
    whole, short = (head + gap + (b";" + gap).join(p) + b"}\r\n" for p in (peers, peers[:2]))
    decoder = make("dwm3001")
    (reading,) = run(decoder, b'SESSION_STATUS_NTF: {state="ACTIVE"}\r\n', short, whole)
    assert reading.ranges == (Range("0x000a", 4.07, rx_power=-66.5), Range("0x000c", -0.14))
    assert decoder.tally.bad_frames == 1


def test_dwm3001_json_reports_with_diagnostics_and_with_no_anchor_in_reach():
    failed = b'{"Addr":"0x0002","Status":"Err"}'
    good = b'{"Addr":"0x0005","Status":"Ok","D_cm":263,"LAoA_deg":0.00,"CFO_100ppm":-9}'
    line = b'{"Block":3, "results":[%b],"DIAG":{"RSSI_dBm":"-70.1"}}\r\n'
    decoder = make("dwm3001")
    assert run(decoder, line % (failed + b"," + good))[0].ranges == (Range("0x0005", 2.63),)
    assert not decoder.tally.notices
    assert not run(decoder, line % failed)
    assert "type RESPF" in decoder.tally.notices[0]


@pytest.mark.parametrize("spare", [b"", b",NULL,null,NULL,NULL"])
def test_haorutech_mi_lines(spare):
    line = b"mi,98.125,1.07,NULL,12.50,null%b,0.100000,-0.200000,9.800000%b,T3\r\n"
    (reading,) = decode("mc", line % (spare, b",0.010000" * 3))
    assert (reading.t, reading.tag) == (98.125, "3")
    assert ranges_of([reading]) == [("0", 1.07), ("2", 12.5)]


def test_the_gy521_tutorials_line():
    line = b"aX =  -8192 | aY =      0 | aZ =  16384 | tmp = 21.50 | "
    line += b"gX =      0 | gY =    655 | gZ =   -131"
    (sample,) = decode("mpu6050", line + b"\r\n")
    assert sample.accel + sample.gyro == pytest.approx(
        (-G / 2, 0, G, 0, math.radians(5), math.radians(-1))
    )


def test_ximu3_in_ascii_and_in_binary_with_escapes():
    text = b"M,5,0.2500,0.0000,-1.0000\r\nI,56074,90.0000,0.0000,0.0000,0.0000,0.5000,1.0000\r\n"
    binary = b"\xc9\xdb\xdc\xdb\xdd" + bytes(6) + struct.pack("<6f", 90, 0, 0, 0, 0.5, 1) + b"\n"
    first, second = decode("ximu3", text + b'{"ping":null}\nQ,1,1.0000,0,0,0\n' + binary)
    assert first == second
    assert (first.t, first.mag) == (0.056074, (0.25, 0, -1))
    assert first.accel + first.gyro == pytest.approx((0, G / 2, G, math.pi / 2, 0, 0))


@pytest.mark.parametrize(
    "line",
    [
        b"1500,90,0,0,x,0,0,1000,1,2,3",
        b" 1500; 90; 0; 0; x; 0; 0; 1e3; 1; 2; 3;",
        b"t:1500\tgx:90.0\tgy:0\tgz:0\tT:20\tax:0\tay:0\taz:+1000 mx=1 my=2 mz=3",
    ],
)
def test_csv_columns_and_units(line):
    settings = {"accel_unit": "mg", "gyro_unit": "deg/s", "time_unit": "ms"}
    decoder = make("csv", columns="t, gx,gy,gz, _, ax,ay,az, mx,my,mz", **settings)
    (sample,) = run(decoder, b"time,gx,gy\r\n" + line + b"\r\n1,2,3\r\n")
    assert (sample.t, *sample.accel, *sample.gyro) == pytest.approx(
        (1.5, 0, 0, G, math.pi / 2, 0, 0)
    )
    assert sample.mag == (1, 2, 3)
    assert (decoder.tally.bad_frames, decoder.clock_wrap) == (1, pytest.approx(2**32 / 1000))


@pytest.mark.parametrize("line", [b"nan,0,9.8,0,0,0\n", b",0,9.8,0,0,0\n", b"0,0,9.8,0,0,0.1"])
def test_csv_counts_a_line_that_it_cannot_trust(line):
    decoder = make("csv")
    assert len(run(decoder, b'"0","0","9.8","0","0","0"\n' + line)) == 1
    assert decoder.tally.bad_frames == 1


def test_csv_counts():
    decoder = make("csv", accel_unit="counts", gyro_unit="counts", accel_range=4, gyro_range=500)
    (sample,) = run(decoder, b"8192,0,32767,655,0,0\n-1,-1,-1,-1,-1,-1\n")
    assert (sample.accel[0], sample.gyro[0]) == pytest.approx((G, math.radians(10)))
    assert (decoder.tally.saturated, decoder.tally.dead) == (1, 1)


@pytest.mark.parametrize(
    "values",
    [
        {"columns": "ax,ay,az"},
        {"columns": "ax,ay,az,gx,gy,gz,mx"},
        {"columns": "ax,ay,az,gx,gy,gz,gz"},
        {"columns": "time,ax,ay,az,gx,gy,gz"},
        {"accel_range": 3},
        {"gyro_range": 300},
        {"i2c_address": "68"},
    ],
)
def test_a_setting_that_cannot_work_is_named(values):
    with pytest.raises(InputError, match=next(iter(values))):
        ImuDriverSettings(**values)
