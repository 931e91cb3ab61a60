"""What has been released stays. To release more, add the lines that the failure shows."""

import argparse
import dataclasses
import enum
import importlib
import inspect
from pathlib import Path

import uwb_imu_fusion
from uwb_imu_fusion.cli.main import COMMANDS
from uwb_imu_fusion.settings.definition import definitions
from uwb_imu_fusion.settings.drivers import ImuDriverSettings, UwbDriverSettings
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

HERE = Path(__file__).parent
RELEASED = set((HERE / "released_interface.txt").read_text().splitlines())


def arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind is not argument.KEYWORD_ONLY and argument.name != "self":
            yield f"python {name} argument {place} {argument.name}"


def python_lines():
    for name in uwb_imu_fusion.__all__:
        kind = getattr(uwb_imu_fusion, name)
        yield f"python {name}"
        if issubclass(kind, enum.Enum):
            yield from (f"python {name}.{member.name}" for member in kind)
        elif not issubclass(kind, Exception):
            yield from arguments(name, kind)
            fields = kind.__dataclass_fields__ if dataclasses.is_dataclass(kind) else ()
            for member, value in vars(kind).items():
                if not member.startswith("_") and member not in fields:
                    yield f"python {name}.{member}"
                    yield from arguments(f"{name}.{member}", value) if callable(value) else ()


def parameter_lines():
    nodes = {
        "fusion": FusionNodeSettings,
        "uwb_driver": UwbDriverSettings,
        "imu_driver": ImuDriverSettings,
    }
    for node, kind in nodes.items():
        for name, definition in definitions(kind).items():
            yield f"parameter {node} {name}"
            yield from (f"parameter {node} {name}: {choice}" for choice in definition.choices)


def flags(command, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from flags(f"{command} {name}", inner)
        elif action.dest != "help":
            yield from (f"command {command} {flag}" for flag in action.option_strings)


def command_lines():
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"uwb_imu_fusion.cli.{command}").add_arguments(parser)
        yield from flags(command, parser)


def message_lines():
    """One line a message, since even a new field would make old bags unreadable."""
    for path in [*HERE.parent.glob("msg/*.msg"), *HERE.parent.glob("srv/*.srv")]:
        fields = (" ".join(line.split("#")[0].split()) for line in path.read_text().splitlines())
        yield f"message {path.stem}: {', '.join(filter(None, fields))}"


def present():
    return {*python_lines(), *parameter_lines(), *command_lines(), *message_lines()}


def test_nothing_released_is_gone_or_changed():
    assert sorted(RELEASED - present()) == []


def test_all_that_is_public_is_listed():
    assert sorted(present() - RELEASED) == []
