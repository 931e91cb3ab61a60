"""What must hold for every decoder, whatever the wire does to the bytes."""

import math
import random

import pytest
from device_support import (
    FORMS,
    decode,
    is_imu,
    make,
    measurements,
    protocol_of,
    random_frames,
    random_sample,
    run,
    split,
)
from hypothesis import example, given, settings
from hypothesis import strategies as st

from uwb_imu_fusion.devices import protocols
from uwb_imu_fusion.devices.recognition import Recogniser, candidates
from uwb_imu_fusion.settings.drivers import AnyDriverSettings
from uwb_imu_fusion.simulation.emulated_formats import ENCODERS

every_protocol = pytest.mark.parametrize("protocol", FORMS)
SHAPED_BY_SETTINGS = ("csv", "text")
seeds = st.integers(0, 2**32)
TOKENS = [
    b"\r\n",
    b"-",
    b",",
    b" ",
    b".",
    b"0",
    b"9" * 30,
    b"nan",
    b"1e999",
    b"\x55",
    b"\xdb",
    b"(",
]
edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 20), st.binary(max_size=8) | st.sampled_from(TOKENS)),
    max_size=8,
)


def edited(data, changes):
    for place, removed, inserted in changes:
        at = int(place * len(data))
        data = data[:at] + inserted + data[at + removed :]
    return data


@every_protocol
@settings(max_examples=25)
@given(seed=seeds)
def test_a_sample_survives_its_wire_format(protocol, seed):
    sample = random_sample(protocol, random.Random(seed))
    readings = decode(protocol, ENCODERS[protocol](sample, seed))
    if is_imu(protocol):
        (reading,) = readings
        assert reading.accel == pytest.approx(sample.accel, abs=0.003)
        assert reading.gyro == pytest.approx(sample.gyro, abs=0.0006)
    else:
        for found, sent in zip(measurements(readings), measurements([sample]), strict=True):
            assert found == (*sent[:2], pytest.approx(sent[2], abs=0.0051))


@every_protocol
@settings(max_examples=60)
@given(seed=seeds, changes=edits)
def test_a_damaged_stream_gives_finite_readings_however_it_is_split(protocol, seed, changes):
    data = edited(b"".join(random_frames(protocol, seed, 4)), changes)
    whole, in_pieces = make(protocol), make(protocol)
    readings = run(whole, data)
    assert repr(run(in_pieces, *split(data, seed, 9))) == repr(readings)
    assert in_pieces.tally == whole.tally
    for item in measurements(readings):
        assert math.isfinite(sum(item[0] + item[1]) if is_imu(protocol) else item[2])


@every_protocol
def test_no_changed_byte_raises(protocol):
    frame, following = random_frames(protocol, 0, 2)
    decoder = make(protocol)
    for place in range(len(frame)):
        for byte in b'\x00\n "(),-.09:A[{}\x7f\x80\xff':
            decoder.feed(frame[:place] + bytes([byte]) + frame[place + 1 :])
    found = measurements(run(decoder, b"\n", following))
    assert measurements(decode(protocol, following))[-1] in found


@every_protocol
def test_endless_garbage_gives_nothing_and_is_not_kept(protocol):
    (frame,) = random_frames(protocol, 0, 1)
    noise = random.Random(0).randbytes(100_000)
    unending = noise.replace(b"\r", b"").replace(b"\n", b"")
    decoder = make(protocol)
    for garbage in noise, unending, bytes(50_000), b"1" * 50_000, b"&&&:" + b"0" * 9000:
        assert not [reading for piece in split(garbage, 0, 4000) for reading in decoder.feed(piece)]
        assert len(decoder._buffer) < 2100
    assert not decoder.feed(frame[:6] * 3000)
    assert len(decoder._buffer) < 2100


def test_every_protocol_has_an_encoder():
    assert set(map(protocol_of, FORMS)) == {*protocols.UWB, *protocols.IMU}


@every_protocol
def test_no_other_decoder_claims_a_stream_wherever_it_is_joined(protocol):
    frames = random_frames(protocol, 1, 12)
    for cut in range(0, len(frames[0]), len(frames[0]) // 8):
        others = candidates(AnyDriverSettings())
        del others[protocol_of(protocol)]
        auto = Recogniser(others, "auto")
        assert not run(auto, *split(b"".join(frames)[cut:], cut, 200))
        assert not auto.protocol


def test_noise_is_no_protocol():
    auto = Recogniser(candidates(AnyDriverSettings()), "auto")
    assert not run(auto, *split(random.Random(1).randbytes(300_000), 0, 4000))
    assert not auto.protocol


@every_protocol
def test_every_protocol_that_needs_no_setting_is_recognised(protocol):
    data = b"".join(random_frames(protocol, 0, 5))
    auto = Recogniser(candidates(AnyDriverSettings()), "auto")
    readings = run(auto, b"\xf8\x00boot\r\n", *split(data, 0))
    assert auto.protocol == ("" if protocol in SHAPED_BY_SETTINGS else protocol_of(protocol))
    assert repr(readings) == repr(decode(protocol, data) if auto.protocol else [])


@every_protocol
@settings(max_examples=40)
@given(seed=seeds, garbage=st.binary(max_size=700))
@example(seed=0, garbage=b"DIST,")  # the start of another kind of line from the same device
@example(seed=0, garbage=b"$RANGE_ERROR")
def test_it_recovers_at_the_next_whole_frame(protocol, seed, garbage):
    data = b"".join(random_frames(protocol, seed, 2))
    garbage += b"\n" if protocol in SHAPED_BY_SETTINGS else b""  # nothing else to mark a start
    assert measurements(decode(protocol, garbage + data)) == measurements(decode(protocol, data))


@every_protocol
@pytest.mark.parametrize("seed", range(4))
def test_a_frame_torn_anywhere_gives_nothing_wrong(protocol, seed):
    first, torn, following, last = random_frames(protocol, seed, 4)
    true = set(measurements(decode(protocol, first + torn + following + last)))
    needed = set(measurements(decode(protocol, last)))
    if protocol not in ("dwm1001", *SHAPED_BY_SETTINGS):  # where a splice is thrown away whole
        needed |= set(measurements(decode(protocol, following)))
    for cut in range(1, len(torn) - 1):
        streams = [first + torn[:cut] + following + last]
        if protocol != "csv":  # a number that has lost digits at either end is still a number
            streams.append(torn[cut:] + following + last)
        if not is_imu(protocol):
            streams.append(first + torn[:cut] + b"\r\n" + following + last)
        for stream in streams[protocol == "csv" and b"," not in torn[:cut] :]:
            assert needed <= set(measurements(decode(protocol, stream))) <= true, cut
        assert set(measurements(decode(protocol, first + torn[:cut]))) <= true, cut


@pytest.mark.parametrize("protocol", ["linktrack", "witmotion"])
def test_a_tear_is_caught_even_when_the_checksum_fits(protocol):
    size = 11 if protocol == "witmotion" else None
    lucky = 0
    for seed in range(1500):
        torn, following = random_frames(protocol, seed, 2)
        start = 11 if size else 0  # the gyroscope's frame
        cut = start + (6 if size else 25)
        data = torn[:cut] + following
        frame = data[start : start + (size or len(torn))]
        if sum(frame[:-1]) % 256 == frame[-1]:
            lucky += 1
            assert repr(decode(protocol, data)) == repr(decode(protocol, following))
    assert lucky
