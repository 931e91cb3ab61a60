"""What `setup` says at its end: the result and how to start it, or what to drive next."""

from __future__ import annotations

import shlex

import numpy as np

from uwb_imu_fusion.commissioning.checklist import Checklist
from uwb_imu_fusion.commissioning.inputs import DriveInputs
from uwb_imu_fusion.commissioning.layout import Layout
from uwb_imu_fusion.guide.folder import SetupFolder
from uwb_imu_fusion.terminal.tables import print_paragraph


def tell_what_to_drive(checklist: Checklist) -> None:
    print()
    print_paragraph(
        "This drive does not show where the anchors are, so no anchors file and no parameter file "
        "were written. Drive again, in wide loops that pass near every anchor. Be sure to:"
    )
    for text in checklist.missing() or ["drive for longer, and over more of the floor"]:
        print_paragraph(text, bullet=True)
    if checklist.open_anchors and checklist.obstacle and not checklist.driven:
        print_paragraph(
            f"If the robot did drive, a sensor may have missed the motion. {checklist.obstacle}"
        )


def tell_result(
    remarks: list[str], layout: Layout, inputs: DriveInputs, folder: SetupFolder
) -> None:
    frame = "that of the earlier anchors file" if inputs.known else "the robot's pose at the start"
    stddev = np.median([*layout.stddevs.values()])
    print()
    print_paragraph(
        f"Placed {len(layout.surveyed)} anchors, with an uncertainty of about {stddev:.2f} m. "
        f"Each ± above is one standard deviation. The map's frame is {frame}."
    )
    if len(inputs.drive.imu) == 0 or len(inputs.drive.wheels) == 0:
        places = {name: complex(*anchor.position[:2]) for name, anchor in layout.surveyed.items()}
        centre = np.mean([*places.values()])
        order = sorted(places, key=lambda name: np.angle(places[name] - centre))
        print_paragraph(
            f"Seen from above, the anchors' counter-clockwise order is {', '.join(order)}. Check "
            "this on the site. If that order is really clockwise, the robot reports its turns "
            "with the wrong sign, and the map is mirrored."
        )
    if inputs.settings.planar and not (len(inputs.drive.wheels) or "imu" in inputs.described):
        print_paragraph(
            "Without wheels, the drive cannot show how far the IMU is left of the robot's centre "
            f"line, so this is taken to be {inputs.settings.imu_position[1]:g} m. If that is "
            "wrong, add the difference to y in both imu_position and tag_position."
        )
    print("Please note:" if remarks else "A replay of the drive with these files shows no fault.")
    for remark in remarks:
        print_paragraph(remark, bullet=True)
    files = (folder.parameters, folder.anchors, folder.tags, folder.report)
    print_paragraph(f"Wrote {_joined([f.name for f in files if f.exists()])} in {folder.path}.")


def tell_launch_command(file: str, folder: SetupFolder, *arguments: str) -> None:
    parameters = f"params_file:={folder.parameters.absolute()}"
    print_command("ros2", "launch", "uwb_imu_fusion", file, parameters, *arguments)


def print_command(*words: object) -> None:
    print(f"\n    {shlex.join(map(str, words))}\n")


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
