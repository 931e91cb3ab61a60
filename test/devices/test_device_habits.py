"""What real firmware does beside its format: repeating, clamping, wrapping and staying silent."""

import math
import re
import struct

import pytest
from device_support import decode, make, ranges_of, run

from uwb_imu_fusion.devices.decoder import RadioFix
from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.settings.drivers import UwbDriverSettings
from uwb_imu_fusion.simulation.emulated_formats import ENCODERS

G = 9.80665
TAG = b"1122334455667A7B"


def tag_frame(sample, number=0, position=(0, 0, 0)):
    frame = bytearray(b"\x55\x01" + bytes([int(sample.tag), 2]) + bytes(123))
    fields = {4 + 3 * axis: value for axis, value in enumerate(position)}
    for offset, metres in (
        fields | {22 + 3 * int(r.anchor): r.range for r in sample.ranges}
    ).items():
        frame[offset : offset + 3] = round(1000 * metres).to_bytes(3, "little", signed=True)
    struct.pack_into("<I", frame, 108, round(1000 * sample.t))
    return bytes(frame) + bytes([sum(frame) % 256])


def one_round(t, *distances, tag="4"):
    return RangeRound(t, tuple(Range(str(n), r) for n, r in enumerate(distances)), tag)


def pdoa(text):
    return b"JS%04X%b\r\n" % (len(text), text)


def pdoa_report(distance, across, ahead):
    return pdoa(b'{"TWR": {"a16":"7A7B","D":%d,"Xcm":%d,"Ycm":%d}}' % (distance, across, ahead))


@pytest.mark.parametrize("encode", [tag_frame, ENCODERS["linktrack"], ENCODERS["linktrack_anchor"]])
def test_a_linktrack_that_holds_all_its_ranges_gives_them_once(encode):
    rounds = [one_round(1.0, 2.0, 3.0, 4.0)]
    for step in range(1, 13):
        rounds += [one_round(1 + step / 50, 2.0, 3.01, 4.0), one_round(2.0, 9.0, tag="5")]
    rounds.append(one_round(1.26, 2.0, 3.0, 4.0))
    readings = decode("linktrack", b"".join(encode(sample, 0) for sample in rounds))
    assert [r for r in readings if r.tag == "4"] == [rounds[0], rounds[1], rounds[-1]]
    assert sum(r.tag == "5" for r in readings) == 12  # one range alone may repeat by chance


def test_a_linktrack_gives_no_fix_before_it_has_one_or_while_it_holds_its_ranges():
    frames = [
        tag_frame(one_round(1.0, 2.0, 3.0), position=(1, 1, 1)),
        tag_frame(one_round(1.1, 2.0, 3.1), position=(1.5, -2.25, 1)),
        tag_frame(one_round(1.2, 2.0, 3.1), position=(1.5, -2.25, 1)),
    ]
    readings = decode("linktrack", b"".join(frames), publish_position=True)
    assert [r for r in readings if isinstance(r, RadioFix)] == [RadioFix(1.1, (1.5, -2.25, 1), "4")]


def test_a_dwm1001_gives_each_good_fix_once():
    les = b"00A1[0.00,0.00,0.00]=1.50 le_us=9 est[%b]\r\n"
    data = les % b"1.00,2.00,0.50,80" + b"POS,1.00,2.00,0.50,80\r\n" + les % b"1.00,2.00,0.50,80"
    data += les % b"nan,nan,nan,50" + les % b"3.00,3.00,3.00,0" + b"POS,7.00,7.00,7.0\r\n"
    readings = decode("dwm1001", data, publish_position=True)
    assert [r.position for r in readings if isinstance(r, RadioFix)] == [(1.0, 2.0, 0.5)] * 2


@pytest.mark.parametrize(
    ("across", "ahead", "degrees"),
    [(200, 346, 30.03), (-340, 210, -58.3), (400, 0, None), (-398, 0, None), (390, 89, None)],
)
def test_a_pdoa_angle_beyond_the_field_of_view_is_no_bearing(across, ahead, degrees):
    ((measured,),) = (r.ranges for r in decode("pdoa", pdoa_report(400, across, ahead)))
    assert measured.range == 4.0
    assert measured.bearing == (degrees and pytest.approx(math.radians(degrees), abs=1e-3))


@pytest.mark.parametrize(
    ("protocol", "line"),
    [
        ("mpu6050", b"a/g:\t%d\t0\t16384\t0\t0\t%d\r\n"),
        ("mpu6050", b"AcX = %d | AcY = 0 | AcZ = 16384 | GyX = 0 | GyY = 0 | GyZ = %d\r\n"),
        ("mpu6050", b"accel x,y,z: %d, 0, 16384\r\ngyro x,y,z : 0, 0, %d,\r\n"),
        ("csv", b"%d,0,16384,0,0,%d\r\n"),
    ],
)
def test_negative_counts_printed_as_unsigned_keep_their_sign(protocol, line):
    decoder = make(protocol, accel_unit="counts", gyro_unit="counts")
    samples = run(decoder, line % (8192, 262), line % (57344, 65274), line % (0, 65536))
    found = [value for s in samples for value in (s.accel[0] / G, math.degrees(s.gyro[2]))]
    assert found == pytest.approx([0.5, 2, -0.5, -2])
    assert decoder.tally.bad_frames == 1


def test_a_missing_sensor_is_seen_in_unsigned_counts_too():
    decoder = make("mpu6050")
    assert not run(decoder, b"a/g:" + b"\t65535" * 6 + b"\r\n")
    assert decoder.tally.dead == 1


@pytest.mark.parametrize(
    ("protocol", "data"),
    [
        ("mc", b"mc 0f ffffff06 00000000 ffffffff fffff830 0001 02 00000bb8 t0:0\r\n"),
        ("dwm1001", b"00A1[0.00,0.00,0.00]=-0.25 00A2[0.00,0.00,0.00]=0.00 \r\n"),
        ("arduino_dw1000", b"from: 1 Range: -0.25 m\r\nfrom: 2 Range: 0.00 m\r\n"),
        ("mauwb", b'{"id":2,"range":[-25,0,-1,-300,0,0,0,0]}\r\n'),
        ("bp_twr", b"mr\x02\x01\x00\x00" + struct.pack("<4h", -25, 0, -1, 0) + b"\r\n"),
        ("linktrack", tag_frame(one_round(1.0, -0.25, 0.0, -2.0))),
        ("linktrack", ENCODERS["linktrack"](one_round(1.0, -0.25, 0.0, -2.0), 0)),
        ("linktrack", ENCODERS["linktrack_anchor"](one_round(1.0, 655.11, 0.0), 0)),
        ("pdoa", pdoa_report(-25, 3, -24) + pdoa_report(0, 0, 0) + pdoa_report(-57005, 0, 0)),
        ("dwm3001", ENCODERS["dwm3001"](one_round(1.0, -0.25, 0.0, -2.0), 0)),
        ("text", b"an1:-0.25m\r\nan2:0.00m\r\nan3:-1.00m\r\nan4:nanm\r\n"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_slightly_negative_range_is_data_and_zero_is_none(protocol, data):
    assert [distance for _, distance in ranges_of(decode(protocol, data))] == [-0.25]


class PdoaNode:
    """It announces a tag once, until it is asked for the list of those that it has announced."""

    def __init__(self, is_ai_thinker, announced):
        self.is_ai_thinker, self.announced, self.listed = is_ai_thinker, announced, False

    def answer(self, command):
        query, add = b"getdlist\r\n", b"addtag %b 7A7B 1 2 1\r\n"
        if self.is_ai_thinker:
            query, add = b"AT+GETDLIST\r\n", b"AT+ADDTAG=%b,7A7B,1,64,0\r\n"
        self.listed |= command == add % TAG
        if command != query:
            return b""
        listing = b'{"DList":[ %b]}' % (b'"0000000000000001",\r\n"%b"' % TAG * self.announced)
        self.announced = False
        return listing if self.is_ai_thinker else pdoa(listing)

    def hear_tag(self):
        if self.listed:
            return pdoa_report(300, 0, 300)
        was_announced, self.announced = self.announced, True
        return b"" if was_announced else pdoa(b'{"NewTag":"%b"}' % TAG)


@pytest.mark.parametrize("is_ai_thinker", [False, True])
@pytest.mark.parametrize("announced", [False, True])
@pytest.mark.parametrize("lost", [None, 0, 1, 2])
def test_a_pdoa_node_gets_its_tag_whenever_it_announced_it(is_ai_thinker, announced, lost):
    node, decoder = PdoaNode(is_ai_thinker, announced), make("pdoa")
    sent, times, heard = [], [], b""
    for step in range(1000):
        times += [step / 50] * len(decoder.feed(heard))
        command = decoder.to_send(step / 50)
        heard = node.answer(command) if len(sent) != lost else b""
        heard += node.hear_tag() if step % 10 == 9 else b""
        sent += [(step / 50, command)] * bool(command)
    assert times[0] < (2.5 if lost is None else 6.0)
    assert sent[-1][0] < times[0] + 4.0
    assert all(re.match(rb"(at\+)?(getdlist|addtag)", command.lower()) for _, command in sent)


def test_a_dwm3001_is_started_while_it_is_silent_and_only_then():
    decoder = make("dwm3001", start_command="INITF -MULTI -ADDR=3 -PADDR=[1,2]")
    sent = {}
    for tenth in range(200):
        if 50 <= tenth < 150:
            decoder.feed(b'{"Block":1, "results":[{"Addr":"0x0001","Status":"Err"}]}\r\n')
        if command := decoder.to_send(tenth / 10):
            sent[tenth / 10] = command
    assert sent == dict.fromkeys([1.0, 4.0, 17.9], b"INITF -MULTI -ADDR=3 -PADDR=[1,2]\r\n")


@pytest.mark.parametrize("command", ["SAVE", "INITF\r\nSAVE", "RESTORE INITF", ""])
def test_a_start_command_that_could_write_the_flash_is_refused(command):
    with pytest.raises(InputError, match="start_command"):
        UwbDriverSettings(start_command=command)
