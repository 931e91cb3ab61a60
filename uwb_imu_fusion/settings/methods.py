"""The settings that only the planar and pedestrian estimators read."""

from __future__ import annotations

from dataclasses import dataclass

from uwb_imu_fusion.settings.definition import SettingsBase, setting


@dataclass(frozen=True, kw_only=True)
class MethodSettings(SettingsBase):
    jerk_noise_density: float = setting(
        1.0, "planar_ekf, planar_ukf: how fast the acceleration changes.", "m/s³/√Hz", (1e-6, 1000)
    )
    smoothing_time: float = setting(
        0.25,
        "aum, auam: the time constant. More is smoother, but lags.",
        "s",
        (0.01, 10),
    )
    adkf_distance: float = setting(
        0.3,
        "adkf: a fix farther than this from the last estimate is suspect. Raise it with the speed.",
        "m",
        (0, 100),
    )
    adkf_gain: float = setting(
        20.0,
        "adkf: a suspect fix's variance is multiplied by this gain times its distance.",
        "1/m",
        (0, 1e6),
    )
    stance_threshold: float = setting(
        0.8,
        "zupt, particle: below this much motion, the foot counts as standing. Raise it for "
        "sprints.",
        "rad/s",
        (0.01, 10),
    )
    particle_count: int = setting(
        2000, "particle, particle_uwb: the number of particles.", "", (10, 1_000_000)
    )
    particle_seed: int = setting(
        0, "particle, particle_uwb: the same seed gives the same track.", "", (0, 2**31 - 1)
    )
