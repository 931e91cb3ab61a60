"""Fixtures for all tests: the shared recordings, and real ROS 2."""

import gc
import logging
import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

# In a sourced ROS 2 a pytest plugin may have imported launch, whose loggers pass nothing on.
logging.setLoggerClass(logging.Logger)

# Replays make millions of small objects with no cycles, and looking for some took 7% of the time.
gc.set_threshold(50_000)

try:
    from hypothesis import settings
except ImportError:  # colcon test runs only the tests of the nodes, which do without it
    pass
else:
    settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
    settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and captures, whose licences keep them out of the project."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real recordings in ../shared")
    return SHARED


def missing_ros():
    try:
        import rclpy  # noqa: F401

        import uwb_imu_fusion.msg  # noqa: F401
    except ImportError as error:
        return f"needs ROS 2 and the built messages, so use scripts/test ({error})"
    return None


def skip_without_ros():
    if reason := missing_ros():
        if os.environ.get("UWB_REQUIRE_ROS") or os.environ.get("CI"):
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)


def pytest_collectstart(collector):
    """The files in test/nodes/ may import ROS at their top.

    The hook for making modules would suit better, but differs in the pytest 6 of Humble.
    """
    if isinstance(collector, pytest.Module) and collector.nodeid.split("/")[-2:-1] == ["nodes"]:
        collect = collector.collect
        collector.collect = lambda: skip_without_ros() or collect()


@pytest.fixture(scope="session")
def ros_domain(tmp_path_factory):
    """rclpy, started in a domain of its own on this machine only."""
    skip_without_ros()
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from uwb_imu_fusion.nodes.demo.processes import private_domain

    with private_domain() as variables, pytest.MonkeyPatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, value)
        patch.setenv("OPENBLAS_NUM_THREADS", "1")  # for the server that forks the nodes
        patch.setenv("ROS_LOG_DIR", str(tmp_path_factory.mktemp("ros_log")))
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        yield
        rclpy.shutdown()


@pytest.fixture
def ros(ros_domain, tmp_path):
    """Starts real nodes and talks to them over DDS: see `ros_support.Ros`."""
    from ros_support import Ros

    # Emulated devices run in this process, and a collection of all that earlier tests have cached
    # would stall them long enough to count as a gap.
    gc.freeze()
    with Ros(tmp_path) as session:
        yield session
    gc.unfreeze()


@pytest.fixture
def register():
    """Adds a source to the list, for one test."""
    from uwb_imu_fusion.sources.registry import SOURCES

    before = SOURCES.copy()
    yield SOURCES.append
    SOURCES[:] = before
