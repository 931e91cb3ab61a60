"""Imports point one way, and the nodes need only what package.xml declares."""

import ast
import sys
from pathlib import Path
from xml.etree import ElementTree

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


def test_only_the_nodes_import_ros():
    def is_ros(name):
        top = name.split(".")[0]
        return (
            top == "rclpy"
            or top.endswith(("_msgs", "_srvs", "_interfaces"))
            or within(name, f"{PACKAGE}.msg")
        )

    assert any(map(is_ros, IMPORTS[f"{PACKAGE}.nodes.running"]))
    assert not outside_users(is_ros, "nodes")


def test_nothing_imports_the_nodes_or_the_commands():
    assert not outside_users(lambda name: within(name, f"{PACKAGE}.nodes"), "nodes")
    assert not outside_users(lambda name: within(name, f"{PACKAGE}.cli"), "cli")


def test_the_core_knows_nothing_of_files_devices_or_simulation():
    core = [f"{PACKAGE}.{name}" for name in ("estimators", "localizer")]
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
