"""Other programs in a launch file: waiting for one, and ending with one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from launch import Action, LaunchContext
from launch.actions import (
    ExecuteProcess,
    GroupAction,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessIO

from uwb_imu_fusion.errors import InputError


def essential(command: Sequence[str], name: str, ends_all: bool = True) -> ExecuteProcess:
    """If it fails, so does the launch, which would otherwise go on or exit with 0.

    With `ends_all`, the launch also ends when it ends well.
    """

    def on_exit(event: Any, context: LaunchContext) -> list[Action]:
        if context.is_shutdown:
            return []
        if event.returncode > 0:  # Ctrl-C may end it by a signal before the launch has noticed
            raise InputError(f"{name} has failed: its own message above says why.")
        return [Shutdown(reason=f"{name} has ended")] if ends_all or event.returncode else []

    return ExecuteProcess(cmd=list(command), name=name, output="screen", on_exit=on_exit)


def once_it_says(
    context: LaunchContext, process: ExecuteProcess, words: str, actions: Sequence[Action]
) -> list[Action]:
    """Start `process`, and then `actions` when it has printed these words."""
    # By then launch has left the group, and forgotten what a parent file has pushed.
    scope, printed = dict(context.launch_configurations), bytearray()
    waiting = [OpaqueFunction(function=lambda now: now.launch_configurations.update(scope))]
    waiting += actions

    def on_output(event: Any) -> Action | None:
        if waiting and not context.is_shutdown:
            printed.extend(event.text)
            if words.encode() in printed:
                group = GroupAction(waiting.copy())
                waiting.clear()
                return group
        return None

    handler = OnProcessIO(target_action=process, on_stdout=on_output, on_stderr=on_output)
    return [RegisterEventHandler(handler), process]
