"""The frames on the BU03's UART pins, whose last byte but one may or may not be a sum."""

import pytest
from device_support import decode, ranges_of

from uwb_imu_fusion.devices.diagnosis import recognise


def frame(millimetres, spare=sum):
    body = b"\xaa\x25\x01" + b"".join(value.to_bytes(4, "little") for value in millimetres)
    return body + bytes([spare(body) % 256, 0x55])


@pytest.mark.parametrize("spare", [sum, lambda body: 0, lambda body: sum(body[3:])])
def test_ranges_are_read_whatever_the_spare_byte_is(spare):
    data = b"".join(frame([1000 + n, 0, 0, 70_250, 0, 0, 0, 480], spare) for n in range(300))
    assert recognise(data[5:])[0] == "bu03"
    readings = decode("bu03", data)
    assert len(readings) == 300
    assert ranges_of(readings[:1]) == [("0", 1.0), ("3", 70.25), ("7", 0.48)]


def test_a_sum_that_has_proved_itself_catches_a_changed_byte():
    good = frame([1000, *[0] * 7])
    changed = good[:4] + b"\x13" + good[5:]
    assert ranges_of(decode("bu03", good * 5 + changed + good)) == [("0", 1.0)] * 6
