"""`ros2 bag record` for a launch file, with all that a replay needs."""

from __future__ import annotations

import asyncio
import re
import time
from functools import partial
from pathlib import Path

from launch import Action, LaunchContext
from launch.actions import ExecuteProcess, OpaqueCoroutine
from launch.logging import get_logger

from uwb_imu_fusion.errors import InputError
from uwb_imu_fusion.nodes import launching
from uwb_imu_fusion.nodes.site import read_site
from uwb_imu_fusion.recordings import sensors
from uwb_imu_fusion.recordings.bag_setup import BagSetup
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

_BESIDES = ("/tf", "/tf_static", "/diagnostics", "odometry/filtered", "fusion/status")
_POLL_PERIOD = 0.1  # s


def recording(context: LaunchContext) -> list[Action]:
    """Into a new folder in the working directory."""
    settings = launching.fusion_settings(context)
    setup = BagSetup(settings, *read_site(settings)).resolved(partial(launching.full_name, context))
    robot = launching.namespace(context).rstrip("/").replace("/", "_")  # two may start at once
    folder = Path(f"rosbag2{robot}_{time.strftime('%Y_%m_%d-%H_%M_%S')}").absolute()
    # A regular expression, because no way to list topics serves both Humble and Lyrical.
    command = ["ros2", "bag", "record", "-o", str(folder), "--regex", _topics(context, settings)]
    recorder = ExecuteProcess(cmd=command, output="screen")

    async def add_setup(_: LaunchContext) -> None:
        """rosbag2 refuses a folder that exists, and a robot may be switched off at any time."""
        try:
            while not folder.is_dir() and recorder.return_code is None:
                await asyncio.sleep(_POLL_PERIOD)
            setup.write(folder)
        except asyncio.CancelledError:  # by the launch's end, which would take it for a failure
            pass
        except InputError as error:
            get_logger(launching.PACKAGE).error(f"The recording has failed. {error}")

    return [recorder, OpaqueCoroutine(coroutine=add_setup)]


def _topics(context: LaunchContext, settings: FusionNodeSettings) -> str:
    topics = [forms.live_topic(settings) for forms in sensors.on_one_topic()]
    topics += [*_BESIDES, "robot_description", "initialpose", settings.ranges_topic]
    names = [re.escape(launching.full_name(context, topic)) for topic in topics if topic]
    return "^(" + "|".join(names).replace(r"\*", ".*") + ")$"
