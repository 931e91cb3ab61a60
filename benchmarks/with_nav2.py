"""The real Nav2 drives a robot in MuJoCo to 20 goals on our pose, with and without faults.

Usage: scripts/env python benchmarks/with_nav2.py [RUN ...], in a ROS 2 that has Nav2

nav2.launch.py starts it all on simulated time. The simulation publishes the sensors' topics itself,
and outside the faults its clock waits for the fusion node. The robot starts cold, and is driven by
hand until it tracks. An aborted goal is sent again once the state is TRACKING.
"""

import argparse
import itertools
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import rclpy

from uwb_imu_fusion.nodes.demo.probe import Probe
from uwb_imu_fusion.nodes.demo.processes import private_domain

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))
from closed_loop.nav2_mission import GOALS, Mission


def stall(mission):
    mission.stall(0.5)
    return "stalled for 0.5 s"


def kill(mission):
    return f"killed, and back on TF after {mission.kill():.1f} s"


def cut(mission, duration=5.0):
    coasted, error = mission.cut_the_radio(duration)
    return f"no radio for {duration:g} s, TF for {coasted:.1f} s and {error:.2f} m off"


# The namespace and the frames' prefix, and the fault on the way to some of the goals.
RUNS = {
    "kill": (("/robot1", "robot1/"), dict.fromkeys((1, 4, 12, 17), kill)),
    "cut": ((), {1: cut, 4: cut, 7: stall, 12: cut, 14: stall, 17: partial(cut, duration=30.0)}),
}


def run(mission, faults, goals):
    """A goal that Nav2 gives up is sent once more, as a robot's own program would do."""
    notes, legs, resent = [], [], 0
    first = len(mission.robot.estimates)
    for number, goal in enumerate(itertools.islice(itertools.cycle(GOALS), goals)):
        fault = faults.get(number)
        leg = mission.go_to(goal, fault and (lambda fault=fault: notes.append(fault(mission))))
        if not leg.succeeded:
            resent += 1
            mission.run_until(mission.is_tracking, "the pose")
            mission.run_for(5.0)  # each of Nav2's servers must discover a node that has restarted
            leg = mission.go_to(goal)
        legs.append(leg)
        print(number, leg, resent, notes[-1:], file=sys.stderr)
    tracked = [one for one in mission.robot.estimates[first::10] if one.pose.covariance[0] < 0.25]
    errors = np.array(list(map(mission.robot.error, tracked)))
    return (
        f"{sum(leg.succeeded for leg in legs)} of {goals} | {resent} "
        f"| {max(leg.miss for leg in legs):.2f} m | {np.sqrt(np.mean(errors**2)):.3f} m "
        f"| {'yes' if mission.robot.has_touched_a_wall else 'no'} | {'; '.join(notes)}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=list(RUNS), help=", ".join(RUNS))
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
            robot, faults = RUNS[name]
            seed, rviz = list(RUNS).index(name) + 2, str(args.rviz).lower()
            with tempfile.TemporaryDirectory() as folder, Probe(Path(folder)) as probe:
                with Mission(probe, Path(folder), seed, *robot, rviz=rviz) as mission:
                    print(f"| {name} | {run(mission, faults, args.goals)} |", flush=True)
                if args.logs:
                    print(mission.launch.output, file=sys.stderr)
        rclpy.shutdown()


if __name__ == "__main__":
    main()
