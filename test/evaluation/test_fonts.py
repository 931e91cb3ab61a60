"""Ids in scripts that the default font lacks. matplotlib warns of each box that it draws."""

import io

import pytest

from uwb_imu_fusion import Anchor
from uwb_imu_fusion.evaluation.reports import page, site_charts
from uwb_imu_fusion.evaluation.reports.fonts import Chart

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

IN_ANOTHER_FONT = "\N{HIRAGANA LETTER NO}"  # in STIX, which comes with matplotlib
IN_NO_FONT = "\U0003fff0\U0003fff1"  # not assigned, so the same on any machine


def plan(*names):
    anchors = {name: Anchor((3.0 * n, n % 2, 0.0)) for n, name in enumerate(names)}
    return site_charts.survey_plan(anchors, None)


@pytest.mark.parametrize("form", ["png", "svg", "pdf"])
def test_no_id_is_drawn_as_boxes(form, caplog):
    figure = plan("锚点1", "앵커", "Küche", IN_ANOTHER_FONT)
    figure.savefig(io.BytesIO(), format=form)
    labels = [text.get_text() for text in figure.axes[0].texts]
    assert {"Küche", IN_ANOTHER_FONT} < set(labels)
    assert "锚点1" in labels or "stands for 锚点" in caplog.text


def test_letters_that_no_font_has_get_a_stand_in_and_a_key(caplog):
    figure = Chart(layout="constrained")
    axes = figure.subplots()
    axes.set_yticks([0, 1], [f"{IN_NO_FONT}1", "b"])
    axes.set_title(f"{IN_NO_FONT}2")
    html = page.section("Chart", figure, "A note.")
    assert f"A note. In the chart, [a] stands for {IN_NO_FONT}, since" in html
    assert (axes.get_yticklabels()[0].get_text(), axes.get_title()) == ("[a]1", "[a]2")
    assert not caplog.text
