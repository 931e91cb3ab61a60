"""The posterior Cramér-Rao bound: the least error that any causal filter can have in a simulation.

It is the Riccati recursion with Jacobians taken on the true trajectory, and the simulation's own
noise. Only white range noise counts, so it stays a lower bound when other errors are added.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from uwb_imu_fusion.anchors import canonical_id
from uwb_imu_fusion.rotations import Array, skew
from uwb_imu_fusion.samples import STANDARD_GRAVITY, RangeRound
from uwb_imu_fusion.simulation.scenario import Simulation


def position_bound(
    simulation: Simulation,
    position_stddev: float = 1.0,
    speed_stddev: float = 1.0,
    tilt_stddev: float = 0.1,
    yaw_stddev: float = 1.0,
    known_height: bool = False,
) -> Array:
    """The bound on the variances of x, y and z at each stamp of the truth, given these priors.

    The IMU is taken to be at the origin of base_link.
    """
    truth, imu, radio = simulation.truth, simulation.scenario.imu, simulation.scenario.ranges
    if imu is None or radio is None:
        raise ValueError("The bound needs a scenario with both an IMU and ranges.")
    anchors = {canonical_id(name): anchor.position for name, anchor in simulation.anchors.items()}
    attitudes = Rotation.from_quat(truth.orientation).as_matrix()
    forces = np.gradient(truth.velocity, truth.t, axis=0) + np.array([0.0, 0.0, STANDARD_GRAVITY])
    priors = [position_stddev, speed_stddev, tilt_stddev]
    P = np.diag(np.repeat([*priors, imu.accel_bias_stddev, imu.gyro_bias_stddev], 3) ** 2)
    P[8, 8] = yaw_stddev**2
    densities = [0.0, imu.accel_noise_density, imu.gyro_noise_density]
    density = np.diag(np.repeat([*densities, imu.accel_bias_walk, imu.gyro_bias_walk], 3) ** 2)

    rounds = [sample for sample in reversed(simulation.samples) if isinstance(sample, RangeRound)]
    bound = np.empty((len(truth.t), 3))
    for k, (t, dt) in enumerate(zip(truth.t, np.diff(truth.t, prepend=truth.t[0]), strict=True)):
        A = np.zeros((15, 15))
        A[0:3, 3:6], A[3:6, 6:9] = np.eye(3), -skew(forces[k])
        A[3:6, 9:12] = A[6:9, 12:15] = -attitudes[k]
        F = np.eye(15) + A * dt + A @ A * (0.5 * dt * dt)
        P = F @ P @ F.T + density * dt
        while rounds and rounds[-1].t <= t:
            heard = rounds.pop()
            arm = attitudes[k] @ simulation.tags.get(heard.tag, (0.0, 0.0, 0.0))
            lines = (
                truth.position[k] + arm - [anchors[canonical_id(r.anchor)] for r in heard.ranges]
            )
            H = np.zeros((len(lines), 15))
            H[:, 0:3] = lines / np.linalg.norm(lines, axis=1, keepdims=True)
            H[:, 6:9] = np.cross(arm, H[:, 0:3])
            P = _informed(P, H, radio.noise**2)
        if known_height:
            P = _informed(P, np.eye(1, 15, 2), 1e-8)
        bound[k] = P.diagonal()[:3]
    return bound


def _informed(P: Array, H: Array, variance: float) -> Array:
    HP = H @ P
    P = P - HP.T @ np.linalg.solve(HP @ H.T + variance * np.eye(len(H)), HP)
    return np.asarray(0.5 * (P + P.T))
