"""The situations of real robots in ../shared/tools/field_cases.py, through the replay command."""

import importlib
import re

import numpy as np
import pytest
from command_support import attempt

pytest.importorskip("numpy", "1.23", "the scoring in ../shared/tools needs numpy 1.23")

NAMES = """healthy healthy_without_wheels wheels_without_imu base_link_ahead_of_axle
    anchors_heard_through_wall ranges_300_ms_late parked_with_motor_running
    parked_with_motor_running_no_wheels started_while_turning imu_frozen gyro_z_reversed
    aliased_vibration one_range_repeats all_ranges_repeat wheels_spin_when_stuck
    wheels_twist_left_zero blocked_after_blackout blocked_is_not_swapped"""


@pytest.mark.parametrize("name", NAMES.split())
def test_the_case_passes(shared, monkeypatch, tmp_path, name):
    monkeypatch.syspath_prepend(shared / "tools")
    expected = importlib.import_module("field_cases").CASES[name]
    rules = importlib.import_module("recordings")
    expected.make(1).write(tmp_path)
    out = tmp_path / "track.csv"
    done = attempt("replay", tmp_path, "--config", tmp_path / "params.yaml", "--out", out)
    assert done.status == 0, done.err

    recording, track = rules.Recording(tmp_path), rules.table(out)
    assert recording.rmse(track["t"], rules.columns(track, "x y z"))[0] <= expected.rmse
    assert np.degrees(np.median(recording.heading_errors(track))) <= expected.heading
    assert recording.honesty(track)[1] <= 0.02
    assert recording.misleading_heading(track) <= 0.1
    assert recording.coverage(track["t"]) >= 0.95
    warnings = "\n".join(line for line in done.err.splitlines() if line.startswith("Warning"))
    assert re.search(expected.names, warnings, re.IGNORECASE)
    assert not re.search(expected.never, warnings)
