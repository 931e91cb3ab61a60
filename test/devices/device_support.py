"""Ways to feed decoders, and samples that every wire format can carry."""

import math
import random
import time

from uwb_imu_fusion.devices import protocols
from uwb_imu_fusion.samples import ImuSample, Range, RangeRound
from uwb_imu_fusion.settings.drivers import AnyDriverSettings
from uwb_imu_fusion.simulation.emulated_formats import ENCODERS, TEMPLATE

FORMS = sorted(ENCODERS)


def protocol_of(form):
    return form if form in protocols.UWB | protocols.IMU else form.rpartition("_")[0]


def is_imu(form):
    return protocol_of(form) in protocols.IMU


def make(form, **settings):
    settings = {"template": TEMPLATE} | settings
    return protocols.decoder_class(protocol_of(form))(AnyDriverSettings(**settings))


def run(decoder, *pieces):
    return [reading for piece in pieces for reading in decoder.feed(piece)] + decoder.finish()


def decode(protocol, data, **settings):
    return run(make(protocol, **settings), data)


def split(data, seed, longest=40):
    generator, start = random.Random(seed), 0
    while start < len(data):
        end = start + generator.randint(1, longest)
        yield data[start:end]
        start = end


def ranges_of(readings):
    return [(r.anchor, r.range) for reading in readings for r in reading.ranges]


def measurements(readings):
    """What a consumer would believe, in a form that can go in a set."""
    return [
        item
        for reading in readings
        for item in (
            [(reading.accel, reading.gyro)]
            if isinstance(reading, ImuSample)
            else [(reading.tag, r.anchor, r.range) for r in reading.ranges]
        )
    ]


def random_sample(protocol, generator, t=5.0):
    uniform = generator.uniform
    if is_imu(protocol):
        accel, gyro = (tuple(uniform(-size, size) for _ in "xyz") for size in (19, 4))
        return ImuSample(t, accel, gyro)
    if protocol == "pdoa":
        return RangeRound(t, (Range("0", uniform(2, 30), bearing=uniform(-1, 1)),), "2E5C")
    names = {"dwm1001": ["0A1F", "1495", "CD37"], "arduino_dw1000": ["1782", "7D"]}
    names |= {"text": ["1", "12", "7D"], "bu03_uart": ["0", "1", "5"]} | dict.fromkeys(
        ["dwm3001", "dwm3001_json"], ("0x0001", "0x00a2")
    )
    anchors = names.get(protocol, ["1", "2", "3"])
    tag = "" if protocol in names else "3"
    return RangeRound(t, tuple(Range(a, math.exp(uniform(-1, 4))) for a in anchors), tag)


def random_frames(protocol, seed, count):
    generator = random.Random(seed)
    samples = [random_sample(protocol, generator, 5 + index / 10) for index in range(count)]
    return [ENCODERS[protocol](sample, index) for index, sample in enumerate(samples)]


def through_uart(data, sent_at, read_at):
    """What an 8N1 receiver at one baud rate makes of bytes that were sent at another."""
    bits = [bit for byte in data for bit in (0, *(byte >> n & 1 for n in range(8)), 1)]
    step, position, received = sent_at / read_at, 0.0, bytearray()
    while position + 10 * step < len(bits):
        received.append(sum(bits[int(position + (n + 1.5) * step)] << n for n in range(8)))
        edge = int(position + 9.5 * step) + 1
        while edge < len(bits) and bits[edge - 1 : edge + 1] != [1, 0]:
            edge += 1
        position = float(edge)
    return bytes(received)


def poll_until(driver, condition, step=lambda: None, timeout=20.0):
    """The readings up to the moment that `condition(readings)` holds."""
    readings, deadline = [], time.monotonic() + timeout
    while not condition(readings):
        assert time.monotonic() < deadline, driver.report()
        step()
        readings += driver.poll()
    return readings
