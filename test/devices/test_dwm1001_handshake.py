"""The handshake against the emulated shell, in simulated time."""

import pytest
from device_support import make

from uwb_imu_fusion.samples import Range, RangeRound
from uwb_imu_fusion.simulation.emulated_dwm1001 import Dwm1001Shell

ROUND = RangeRound(0.0, (Range("1A2B", 2.5),))
STEP = 0.02


def converse(shell, period=0.1, duration=40.0, in_reach=0.0, reboot=None):
    """The times at which ranges came, and all that was typed."""
    decoder, times, typed, answer = make("dwm1001"), [], b"", b""
    for step in range(1, round(duration / STEP)):
        now = step * STEP
        if step % round(period / STEP) == 0 and now > in_reach:
            answer += shell.report(ROUND)
        if reboot and step == round(reboot / STEP):
            shell = Dwm1001Shell()
        times += [now] * len(decoder.feed(answer))
        keys = decoder.to_send(now)
        assert len(keys) <= 1
        typed, answer = typed + keys, shell.press(keys, now)
    return times, typed


@pytest.mark.parametrize(
    ("state", "deadline", "typed"),
    [
        ({}, 1.0, b"l\r\rles\r"),
        ({"is_open": True, "last_command": b"nmt"}, 1.0, b"les\r"),
        ({"is_open": True, "reports": {b"les"}}, 0.11, b""),
        ({"is_open": True, "reports": {b"lec"}}, 0.11, b""),
        ({"is_open": True, "reports": {b"lep"}}, 1.0, b"les\r"),
        ({"is_open": True, "line": b"nmt"}, 3.0, b"les\rles\r"),
    ],
)
def test_from_each_state_it_reports_and_then_is_left_alone(state, deadline, typed):
    shell = Dwm1001Shell(**state)
    times, keys = converse(shell)
    assert times[0] < deadline
    assert len(times) > 10 * (40 - deadline) - 2
    assert keys == typed
    assert b"nmt" not in shell.executed


@pytest.mark.parametrize("state", [{}, {"is_open": True}, {"is_open": True, "reports": {b"les"}}])
def test_a_still_tag_that_reports_every_ten_seconds_ends_up_on(state):
    times, _ = converse(Dwm1001Shell(**state), period=10.0, duration=65.0)
    assert times[-5:] == pytest.approx([20, 30, 40, 50, 60])


@pytest.mark.parametrize("in_reach", [5.0, 15.0, 30.0])
def test_anchors_may_come_into_reach_later(in_reach):
    times, _ = converse(Dwm1001Shell(), duration=60.0, in_reach=in_reach)
    assert times[0] < in_reach + 12.5
    assert times[-1] > 59.8


def test_a_module_in_its_low_power_sleep_gets_a_key_to_wake_it():
    times, _ = converse(Dwm1001Shell(low_power=True), duration=3.0)
    assert times[0] < 1.0


def test_a_reboot_that_leaves_the_port_open_is_survived():
    times, _ = converse(Dwm1001Shell(), reboot=5.0)
    assert min(time for time in times if time > 5.1) < 18.0
