"""Two-way ranging, from the timestamps that two radios with imperfect crystals would take."""

import pytest
from device_support import decode, make, run

TICKS_PER_SECOND = 63_897_600_000
LIGHT = 299_702_547


def line(distance, ppm=(10, -10), replies=(1e-3, 5e-3), starts=(0, 0), delay=0, count=6):
    flight = distance / LIGHT + 2 * delay / TICKS_PER_SECOND
    events, now = [(0, 0.0), (1, flight)], flight
    for sender, reply in zip((1, 0), replies, strict=True):
        events += [(sender, now + reply), (1 - sender, now + reply + flight)]
        now += reply + flight
    stamps = [
        round(starts[radio] + t * TICKS_PER_SECOND * (1 + ppm[radio] * 1e-6)) % 2**40
        for radio, t in events[:count]
    ]
    return f"TWR,T1,A2,{count},{','.join(f'{stamp:010x}' for stamp in stamps)}\r\n".encode()


def solve(data, **settings):
    (reading,) = decode("twr", data, **settings)
    assert (reading.tag, reading.ranges[0].anchor) == ("T1", "A2")
    return reading.ranges[0].range


@pytest.mark.parametrize("distance", [0.3, 7.0, 100.0])
def test_only_asymmetric_ranging_is_within_a_centimetre_with_crystals_20_ppm_apart(distance):
    data = line(distance)
    assert solve(data) == pytest.approx(distance, abs=0.01)
    symmetric_error, single_error = LIGHT * 20e-6 * -4e-3 / 4, LIGHT * 20e-6 * 1e-3 / 2
    assert solve(data, twr_method="symmetric") - distance == pytest.approx(symmetric_error, 0.01)
    assert solve(data, twr_method="single_sided") - distance == pytest.approx(single_error, 0.01)


def test_the_other_methods_are_right_where_their_assumptions_hold():
    equal_replies = line(7.0, replies=(2e-3, 2e-3))
    assert solve(equal_replies, twr_method="symmetric") == pytest.approx(7.0, abs=0.01)
    assert solve(line(7.0, ppm=(5, 5), count=4)) == pytest.approx(7.0, abs=0.01)


@pytest.mark.parametrize("before_wrap", [1e-4, 3e-3])
def test_the_counters_may_wrap_during_the_exchange(before_wrap):
    start = 2**40 - before_wrap * TICKS_PER_SECOND
    assert solve(line(7.0, starts=(start, start - 999))) == pytest.approx(7.0, abs=0.01)


def test_antenna_delay_is_taken_off_or_asked_for():
    data = line(7.0, delay=16436)
    assert solve(data, antenna_delay=16436) == pytest.approx(7.0, abs=0.01)
    decoder = make("twr")
    run(decoder, data)
    assert "set antenna_delay" in decoder.tally.notices[0]


def test_stamps_of_different_exchanges_give_no_range():
    spliced = line(7.0)[:-24] + line(7.0, starts=(10**9, 5))[-24:]
    assert not decode("twr", spliced + b"TWR,T1,A2,6" + b",0000000000" * 6 + b"\n")
