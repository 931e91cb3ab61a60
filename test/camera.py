"""A kind of position sensor that the package has never heard of: a camera on the ceiling."""

from dataclasses import dataclass

import numpy as np

from uwb_imu_fusion.columns import POSITION, vectors
from uwb_imu_fusion.messages import vector
from uwb_imu_fusion.models.interface import Measurement
from uwb_imu_fusion.models.measurements import PointPosition
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.ranging.multilateration import Fix
from uwb_imu_fusion.sources.forms import Forms
from uwb_imu_fusion.sources.interface import Source
from uwb_imu_fusion.sources.report import Words

NOISE, MARKER = 0.05**2 * np.eye(3), (0.0, 0.0, 0.0)
AXES = [("x",), ("y",), ("z",)]


@dataclass
class Sighting:
    t: float
    position: tuple


class Camera(Source):
    name, sample, locates = "camera", Sighting, True
    words = Words("Sightings", "the camera", "calibrate it")
    forms = Forms(
        name="camera",
        noun="sightings",
        file="camera.csv",
        columns=POSITION,
        from_rows=lambda chunk: map(Sighting, chunk["t"].tolist(), vectors(chunk)),
        to_rows=lambda sample: [[*sample.position]],
        topic="camera/point",
        types=("geometry_msgs/msg/PointStamped",),
        from_message=lambda message, at: Sighting(at.stamp(message), vector(message.point)),
        to_message=lambda sample: {"point": sample.position},
    )

    @classmethod
    def checked(cls, sample, robot):
        usable = np.isfinite([sample.t, *sample.position]).all()
        return [sample] if usable else robot.skip("invalid_camera")

    def measurements(self, now):
        for seen in self.readings:
            model, place = PointPosition(MARKER), seen.position
            yield Measurement(seen.t, self.name, model, place, NOISE, channels=AXES, whole=True)

    def locate(self, recent):
        fix = Fix(np.array(self.readings[-1].position), 4 * NOISE, agreeing=1)
        return Start(recent[-1].t, [fix], MARKER)
