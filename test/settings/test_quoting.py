"""Text that YAML would misread is refused with the line that works."""

import re

import pytest

from uwb_imu_fusion import InputError
from uwb_imu_fusion.settings.drivers import AnyDriverSettings
from uwb_imu_fusion.settings.parameter_file import read_values


def read(tmp_path, line):
    file = tmp_path / "robot.yaml"
    file.write_text(f"uwb_driver:\n  ros__parameters:\n    {line}\n    baud: 9600\n")
    return read_values(file, "uwb_driver", AnyDriverSettings)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("template", "Range: {range} m"),
        ("template", "{anchor},{range}"),
        ("template", "{range}"),
        ("template", "{range:mm}"),
        ("template", "[{anchor}] {range}"),
        ("template", "#D={range}"),
        ("template", "{anchor}'s {range}"),
        ("template", "d={range} #{anchor}"),
        ("template", "*{anchor} {range}"),
        ("template", '{"id":{anchor},"d":{range}}'),
        ("port", "usb: left"),
        ("tag_id", "@7"),
    ],
)
def test_the_advice_is_a_line_that_reads_as_meant(tmp_path, name, value):
    with pytest.raises(InputError, match=r"line 3 .* in single quotes") as refusal:
        read(tmp_path, f"{name}: {value}")
    advised = str(refusal.value).partition("as in ")[2].removesuffix(".")
    assert read(tmp_path, advised)[name] == value


def test_double_quotes_around_json_are_replaced(tmp_path):
    with pytest.raises(InputError, match=re.escape("""as in template: '{"d":{range}}'""")):
        read(tmp_path, 'template: "{"d":{range}}"')


def test_a_template_that_needs_no_quotes_may_have_a_comment(tmp_path):
    assert read(tmp_path, "template: d={range}  # or {range:mm}")["template"] == "d={range}"
