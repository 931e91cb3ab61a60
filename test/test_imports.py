"""Imports point one way, and the nodes need only what package.xml declares."""

import ast
import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from xml.etree import ElementTree

import pytest

from uwb_imu_fusion.devices import protocols
from uwb_imu_fusion.estimators import registry
from uwb_imu_fusion.settings.drivers import IMU_PROTOCOLS, UWB_PROTOCOLS
from uwb_imu_fusion.settings.fusion import ESTIMATORS

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "uwb_imu_fusion"
ROSDEP_KEYS = {
    "numpy": "python3-numpy",
    "scipy": "python3-scipy",
    "serial": "python3-serial",
    "smbus2": "python3-smbus2",
    "yaml": "python3-yaml",
}


def imported_names(path):
    for statement in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            assert statement.level == 0, f"{path} has a relative import"
            yield statement.module
            yield from (f"{statement.module}.{alias.name}" for alias in statement.names)
        elif isinstance(statement, ast.Constant) and isinstance(statement.value, str):
            yield from re.findall(rf"^{PACKAGE}(?:\.\w+)+", statement.value)


IMPORTS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): set(
        imported_names(path)
    )
    for path in (ROOT / PACKAGE).rglob("*.py")
}


def within(name, package):
    return f"{name}.".startswith(f"{package}.")


def outside_users(is_target, home):
    return {
        (module, name)
        for module, names in IMPORTS.items()
        for name in names
        if is_target(name) and not within(module, f"{PACKAGE}.{home}")
    }


def needed_by(*modules):
    """Every name that these modules import, directly or through others of ours."""
    found, pending = set(), [PACKAGE, *modules]
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += IMPORTS.get(name, ())
    return found


def import_circle(imports):
    """A circle among the modules and packages of any one folder, or None."""
    graph = {}
    for module, names in imports.items():
        for name in names & imports.keys():
            ours, theirs = module.split("."), name.split(".")
            pairs = enumerate(zip(ours, theirs, strict=False), 1)
            depth = next((k for k, (a, b) in pairs if a != b), None)
            if depth:
                graph.setdefault(".".join(ours[:depth]), set()).add(".".join(theirs[:depth]))
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_no_two_packages_import_each_other():
    assert import_circle(IMPORTS) is None


@pytest.mark.parametrize(
    "source",
    [
        f"def late():\n    from {PACKAGE}.estimators import registry",
        f"if TYPE_CHECKING:\n    import {PACKAGE}.devices.decoder",
        f"TABLE = {{'mc': '{PACKAGE}.devices.uwb.mc:McDecoder'}}",
    ],
)
def test_a_hidden_circle_is_found(source, tmp_path):
    (tmp_path / "module.py").write_text(source)
    hidden = {f"{PACKAGE}.settings.module": set(imported_names(tmp_path / "module.py"))}
    assert f"{PACKAGE}.settings" in import_circle(IMPORTS | hidden)


def test_computed_imports_stay_where_no_circle_can_pass():
    """The test above cannot follow these, and nothing imports the nodes or the commands."""
    homes = {
        module.split(".")[1]
        for module, names in IMPORTS.items()
        if names & {"importlib", "pkgutil.resolve_name"}
    }
    assert homes <= {"cli", "nodes"}


def test_the_settings_offer_what_the_tables_hold():
    assert registry.NAMES == ESTIMATORS
    assert (tuple(protocols.UWB), tuple(protocols.IMU)) == (UWB_PROTOCOLS, IMU_PROTOCOLS)


def test_only_the_nodes_import_ros():
    def is_ros(name):
        top = name.split(".")[0]
        return (
            top == "rclpy"
            or top.endswith(("_msgs", "_srvs", "_interfaces"))
            or within(name, f"{PACKAGE}.msg")
            or within(name, f"{PACKAGE}.srv")
        )

    assert any(map(is_ros, IMPORTS[f"{PACKAGE}.nodes.running"]))
    assert not outside_users(is_ros, "nodes")


def test_nothing_imports_the_nodes_or_the_commands():
    assert not outside_users(lambda name: within(name, f"{PACKAGE}.nodes"), "nodes")
    assert not outside_users(lambda name: within(name, f"{PACKAGE}.cli"), "cli")


def test_the_core_knows_nothing_of_files_devices_or_simulation():
    core = [f"{PACKAGE}.{name}" for name in ("models", "estimators", "localizer")]
    outer = [f"{PACKAGE}.{name}" for name in ("devices", "evaluation", "recordings", "simulation")]
    needed = needed_by(*(module for module in IMPORTS if any(within(module, p) for p in core)))
    assert not {name for name in needed if any(within(name, p) for p in outer)}


def test_package_xml_declares_what_the_nodes_import():
    manifest = ElementTree.parse(ROOT / "package.xml")
    declared = {item.text for tag in ("depend", "exec_depend") for item in manifest.iter(tag)}
    nodes = [
        f"{PACKAGE}.nodes.{name}" for name in ("fusion", "imu_driver", "uwb_driver", "running")
    ]
    tops = {name.split(".")[0] for name in needed_by(*nodes)}
    needed = {ROSDEP_KEYS.get(top, top) for top in tops - {PACKAGE, *sys.stdlib_module_names}}
    assert "rclpy" in needed
    assert needed <= declared
    # What the launch files start. Humble's ros2bag does not bring the plugin for our MCAP bags.
    assert {"rviz2", "ros2bag", "rosbag2_storage_mcap"} <= declared
