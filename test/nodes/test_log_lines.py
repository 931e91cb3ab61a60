"""The log's last word on the state, or on a device, is true."""

from uwb_imu_fusion import State
from uwb_imu_fusion.devices.health import Report
from uwb_imu_fusion.nodes.driver_node import ReportPublisher
from uwb_imu_fusion.nodes.state_log import StateLog


def lines(states):
    """For one state in each second."""
    log = StateLog()
    return {t: line.text for t, state in enumerate(states) if (line := log.line(state, t))}


def test_a_state_that_comes_back_is_logged_at_once():
    states = [State.TRACKING, State.LOST, State.LOST, State.TRACKING, State.LOST]
    assert lines(states) == {t: f"State: {states[t].value}." for t in (0, 1, 3, 4)}


def test_a_state_that_flaps_is_called_that_until_it_holds():
    said = lines([State.TRACKING, State.DEAD_RECKONING] * 100 + [State.LOST] * 20)
    assert list(said) == [*range(9), 205]
    assert "keeps changing" in said[8]
    assert said[205] == "State: lost."


def test_a_device_that_is_unplugged_again_is_reported_again(ros, capfd):

    reports = ReportPublisher(ros.node, "port")
    gone = Report(summary="", rate=0.0, errors={"connection": "Lost it."}, warnings={}, values={})
    back = Report(summary="mc", rate=9.0, errors={}, warnings={}, values={})
    for report in (gone, gone, back, gone, gone):
        reports.publish(report)
    said = [line.rpartition(": ")[2] for line in capfd.readouterr().err.splitlines()]
    assert said == ["Lost it.", "Reading mc.", "Lost it."]
