"""How far the real mower strays in 10 s without ranges, from its track with them."""

from __future__ import annotations

import copy

import numpy as np
from real_recordings import folder, print_header, print_row

from uwb_imu_fusion import ImuSample, Localizer, RangeRound, Settings, WheelOdometry
from uwb_imu_fusion.recordings.recording import open_recording

CUTS, GAP = 10, 10.0
LEFT_OUT = {"Wheels": (ImuSample,), "IMU": (WheelOdometry,), "Both": ()}


def strays(left_out: tuple[type, ...]) -> list[float]:
    """The largest distance in each cut. The cuts are evenly spaced over the recording."""
    recording = open_recording(folder("mower"))
    samples = [sample for sample in recording.samples() if not isinstance(sample, left_out)]
    stamps = [sample.t for sample in samples if isinstance(sample, RangeRound)]
    starts = np.linspace(stamps[0], stamps[-1], CUTS + 2)[1:-1].tolist()
    whole, found, cut = Localizer(recording.anchors, Settings(planar=True)), [], None
    for sample in samples:
        if starts and sample.t >= starts[0]:
            cut, end = copy.deepcopy(whole), starts.pop(0) + GAP
            found.append(0.0)
        reference = whole.add(sample)
        if cut is None or sample.t > end or isinstance(sample, RangeRound):
            continue
        if (blind := cut.add(sample)) and reference:
            distance = np.hypot(*np.subtract(blind.position, reference.position)[:2])
            found[-1] = max(found[-1], float(distance))
    return found


if __name__ == "__main__":
    print_header("Sensors", "Median", "Mean", "Worst")
    for name, kinds in LEFT_OUT.items():
        found = strays(kinds)
        print_row(name, *(f"{figure(found):.2f} m" for figure in (np.median, np.mean, np.max)))
