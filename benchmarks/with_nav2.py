"""The real Nav2 drives a robot in MuJoCo to 20 goals on our pose, with and without faults.

Usage: scripts/env python benchmarks/with_nav2.py [RUN ...], in a ROS 2 that has Nav2
"""

import argparse
import itertools
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import rclpy

from uwb_imu_fusion.nodes.demo.probe import Probe
from uwb_imu_fusion.nodes.demo.processes import private_domain

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from closed_loop.nav2_mission import GOALS, Mission

FAULTY_LEGS = (1, 5, 12, 18)
FAULTS = {
    "plain": None,
    "namespace": None,
    "stall": lambda mission: mission.stall() or "",
    "kill": lambda mission: f"back after {mission.kill():.1f} s",
    "short_cut": lambda mission: "{:.1f} s, {:.2f} m off".format(*mission.cut_the_radio(5.0)),
    "long_cut": lambda mission: "{:.1f} s, {:.2f} m off".format(*mission.cut_the_radio(30.0)),
}


def run(mission, fault, goals):
    """A goal that Nav2 gives up is sent once more, as a robot's own program would do."""
    notes, legs, resent = [], [], 0
    first = len(mission.robot.estimates)
    for number, goal in enumerate(itertools.islice(itertools.cycle(GOALS), goals)):
        is_faulty = fault and number in FAULTY_LEGS
        leg = mission.go_to(goal, is_faulty and (lambda: notes.append(fault(mission))))
        if not leg.succeeded:
            resent += 1
            mission.run_until(mission.is_tracking, "the pose")
            leg = mission.go_to(goal)
        legs.append(leg)
        print(number, leg, resent, file=sys.stderr)
    tracked = [one for one in mission.robot.estimates[first::10] if one.pose.covariance[0] < 0.25]
    errors = np.array(list(map(mission.robot.error, tracked)))
    faults = "; ".join(filter(None, notes))
    return (
        f"{sum(leg.succeeded for leg in legs)} of {goals} | {resent} "
        f"| {max(leg.miss for leg in legs):.2f} m | {np.sqrt(np.mean(errors**2)):.3f} m "
        f"| {'yes' if mission.robot.has_touched_a_wall else 'no'} | {faults}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=list(FAULTS), help=", ".join(FAULTS))
    parser.add_argument("--goals", type=int, default=20)
    parser.add_argument("--rviz", action="store_true", help="watch it")
    parser.add_argument("--logs", action="store_true", help="print what the nodes say")
    args = parser.parse_args()
    print("| Run | Reached | Sent twice | Worst miss | RMSE | Touched a wall | Faults |")
    print("|---" * 7 + "|")
    with private_domain() as variables:
        os.environ.update(variables)
        rclpy.init(args=[])
        for name in args.runs:
            robot = ("/robot1", "robot1/") if name == "namespace" else ()
            seed, rviz = list(FAULTS).index(name) + 1, str(args.rviz).lower()
            with tempfile.TemporaryDirectory() as folder, Probe(Path(folder)) as probe:
                with Mission(probe, Path(folder), seed, *robot, rviz=rviz) as mission:
                    print(f"| {name} | {run(mission, FAULTS[name], args.goals)} |", flush=True)
                if args.logs:
                    print(mission.launch.output, file=sys.stderr)
        rclpy.shutdown()


if __name__ == "__main__":
    main()
