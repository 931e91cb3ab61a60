"""What RViz is shown."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from uwb_imu_fusion import AnchorStatus, Estimate, State, Status, display
from uwb_imu_fusion.simulation import layouts


def estimate(position_covariance, position=(1.0, 2.0, 3.0)):
    covariance = np.eye(12)
    covariance[:3, :3] = position_covariance
    return Estimate(0.0, position, (0, 0, 0, 1), (0, 0, 0), (0, 0, 0), covariance)


@pytest.mark.parametrize("seed", range(6))
def test_the_ellipsoid_holds_95_percent(seed):
    root = np.random.default_rng(seed).normal(size=(3, 3)) if seed else np.diag([3.0, 1.0, 2.0])
    shapes = {shape.ns: shape for shape in display.shapes(layouts.room(), estimate(root @ root.T))}
    shape = shapes["uncertainty"]
    axes = Rotation.from_quat(shape.orientation).as_matrix() * shape.scale / 2
    assert axes @ axes.T == pytest.approx(chi2.ppf(0.95, 3) * root @ root.T, rel=1e-3, abs=1e-3)


def test_anchors_are_coloured_by_their_service_and_only_near_ones_are_named():
    statuses = [
        AnchorStatus("1", 10.0, 0.1, 5.0, 0.0, 0.9),
        AnchorStatus("2", 10.0, 0.1, 5.0, 1.0, 0.1),
        AnchorStatus("3", 10.0, 2.5, 5.0, 0.0, 1.0),
    ]
    shapes = display.shapes(layouts.grid(), estimate(np.eye(3), (190.0, 190.0, 1.0)), statuses)
    by_name = {shape.ns: shape for shape in shapes}
    assert by_name["anchors"].colors[:4] == [
        display.IN_USE,
        display.REJECTED,
        *[display.SILENT] * 2,
    ]
    assert len(by_name["ranges"].points) == 4
    names = {shape.text for shape in shapes if shape.ns == "names"}
    assert (len(names), "400" in names, "1" in names) == (32, True, False)


def test_the_caption_has_the_state_and_the_first_warning_in_plain_short_lines():
    warnings = {
        "tilt": "The IMU is 12° off. " + " ".join(["Check it."] * 10),
        "other": "Never shown.",
    }
    status = Status(State.LOST, warnings=warnings)
    caption = display.caption(layouts.room(), estimate(np.eye(3)), status)
    state, *lines = caption.text.splitlines()
    assert (state, caption.position[:2]) == ("LOST", (1.0, 2.0))
    assert " ".join(lines) == "The IMU is 12 deg off. " + "Check it. " * 10 + "(and 1 more)"
    assert max(map(len, lines)) <= 48
    waiting = display.caption(layouts.room(), None, Status())
    assert (waiting.text, waiting.position[:2]) == ("WAITING", (5.0, 4.0))


def test_the_caption_stays_among_the_anchors():
    astray = estimate(np.eye(3), (-40.0, 3.0, 0.0))
    west = min(anchor.position[0] for anchor in layouts.room().values())
    assert display.caption(layouts.room(), astray, Status(State.LOST)).position[:2] == (west, 3.0)
