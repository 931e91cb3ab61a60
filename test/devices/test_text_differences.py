"""Time differences in lines of text, through `decode`."""

import pytest
from command_support import refusal, run

HEADER = "t,tag,anchor,reference,difference"


@pytest.fixture
def decode(tmp_path):
    def arguments(template, line, *settings):
        (tmp_path / "capture.txt").write_text(f"{line}\r\n" * 3)
        options = [f"--set={setting}" for setting in (f"template={template}", *settings)]
        return ["decode", tmp_path / "capture.txt", "--protocol", "text", *options]

    return arguments


@pytest.mark.parametrize(
    ("template", "line", "settings", "rows"),
    [
        ("T{tag} {anchor}-{reference}={difference:mm}", "T4 A2-A0=-1250", [], [",4,A2,A0,-1.25"]),
        ("d{anchor}: {difference:ns} ns", "d3: 10 ns", ["anchor_id=M"], [",,3,M,2.9970255"]),
        ("D {difference},{difference},{difference}", "D 0,nan,-1", [], [",,1,0,0.0", ",,3,0,-1.0"]),
        (
            "R{reference} {anchor}:{difference:cm} {anchor}:{difference:cm}",
            "R7 1:50 2:-25",
            [],
            [",,1,7,0.5", ",,2,7,-0.25"],
        ),
    ],
)
def test_lines_become_the_rows_of_tdoa_csv(decode, template, line, settings, rows):
    result = run(*decode(template, line, *settings))
    assert (result.out.splitlines(), result.err) == ([HEADER, *rows * 3], "")


def test_a_wrong_unit_is_named(decode):
    assert "write {difference:ns}" in run(*decode("d{anchor} {difference} ns", "d1 4.5 ns")).err
    result = run(*decode("d{anchor} {difference:s}", "d1 4.5"))
    assert (result.out.splitlines(), "check the unit" in result.err) == ([HEADER], True)


@pytest.mark.parametrize(
    ("template", "cure"),
    [
        ("{anchor} {range} {difference}", "either {range}, or {difference}"),
        ("{reference} {difference}", "write {anchor}"),
        ("{anchor} {range:ns}", "only range takes a unit"),
        ("{anchor} {reference} {reference} {difference}", "give {reference} once"),
    ],
)
def test_templates_that_cannot_be_used(decode, template, cure):
    assert cure in refusal(*decode(template, "1 2 3"))
