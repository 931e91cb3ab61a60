"""What the localizer, the readers and the node ask of a kind of sensor.

A source needs `checked` and `measurements`, and `locate` if it can start the filter. The rest has
defaults. An instance is what the source remembers at the end of an epoch, and never changes.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Generator, Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar, cast

import numpy as np

from uwb_imu_fusion import rotations
from uwb_imu_fusion.estimate import Estimate
from uwb_imu_fusion.models.epoch import Epoch, Input
from uwb_imu_fusion.models.interface import Innovation, MotionModel
from uwb_imu_fusion.models.layout import Errors
from uwb_imu_fusion.models.start import Start
from uwb_imu_fusion.pose import Pose
from uwb_imu_fusion.settings.fusion import Settings
from uwb_imu_fusion.sources.forms import Forms
from uwb_imu_fusion.sources.report import Finding, Report, Words
from uwb_imu_fusion.sources.robot import Robot

S = TypeVar("S", bound="Source")
T = TypeVar("T")
# A long computation. It pauses after each part, and yields that part's cost in filter steps.
Steps = Generator[float, None, T]

BLACKOUT = 1.0  # s without a reading, or more for a source that is always slow


class Expectation(NamedTuple):
    """What a running filter believes, against which a search must prevail."""

    estimate: Estimate
    errors: Errors
    since: float  # when the doubt began
    drifted_since: float  # when readings came after it had drifted far, or infinite
    contradicted: bool  # by readings that no obstacle explains
    given: bool  # it rests on a pose from the user, which nothing has checked
    is_routine: bool = False  # nothing is in doubt, and the source itself has asked for the search


class Located(NamedTuple):
    start: Start | None  # None if the filter should stay where it is
    doubt: float = 0.0  # m to another place that may be the right one
    replaces: bool = False  # the filter has learnt at a wrong pose, so a new one is to begin


class Source(Input):
    sample: ClassVar[type | None] = None  # what `Localizer.add` is given. It has a stamp `t`
    part_of: ClassVar[str] = ""  # without samples: the source whose readings it draws on
    forms: ClassVar[Forms | None] = None
    words: ClassVar[Words]
    is_basic: ClassVar[bool] = False  # the papers' estimators take it too
    drives: ClassVar[bool] = False  # it offers a `motion`
    hands_over: ClassVar[bool] = False  # it serves where others do not, so their silence is normal
    one_sided: ClassVar[bool] = False  # obstacles lengthen its readings, and never shorten them
    most_channels: ClassVar[int] = 2  # of different ones that a position can need

    heard = first_heard = -math.inf  # the ends of the last and the first epoch with readings
    untested: Collection[tuple[str, ...]] = ()  # channels that say nothing of the place
    gap = 0.0  # s, usually, between such epochs
    variance = math.inf  # of one reading in m², if its residuals are lengths
    searches = 0  # how often it has asked for a search, although nothing was in doubt
    doubt = 0.0  # m² by which the position may be off, for a reason that no filter sees
    discredited = False  # it cannot be the judge of other sensors
    objection = ""  # a reason to start the filter again, with its cure
    pose: Pose | None = None  # of the IMU in a level frame, which is the same until this is None
    turn: float | None = None  # rad about the way up, in this epoch
    excitation = 0.0  # log-odds that it earns if this epoch, which would expose a fault, shows none
    moves = False  # so the robot is not at rest
    quiet_since = math.inf  # it has felt neither turning nor a change of speed

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    # Before the filter

    @classmethod
    def checked(cls, sample: Any, robot: Robot) -> Sequence[Any]:
        """The sample as readings with one stamp `t`, or none, with the reason counted.

        Two readings are duplicates if they have the same stamp, and the same `channel` or none.
        """
        raise NotImplementedError

    @classmethod
    def stated_latency(cls, settings: Settings) -> float:
        """What `checked` takes off a stamp."""
        return 0.0

    def after(self: S, readings: Sequence[Any], epoch: Epoch, last: Estimate | None) -> S:
        """The successor. `epoch` holds the sources before this one, and `last` came before it."""
        if not (readings or self.readings or self.part_of):
            return self
        successor = self.clone()
        successor.readings = successor._prepare(readings, epoch, last)
        if successor.readings:
            if self.heard == -math.inf:
                successor.first_heard = successor.readings[0].t
            change = min(epoch.t - self.heard, 2.0 * BLACKOUT) - self.gap
            successor.gap += change * (0.2 if change > 0.0 else 0.05)  # some come in bursts
            successor.heard = epoch.t
        return successor

    def _prepare(
        self, readings: Sequence[Any], epoch: Epoch, last: Estimate | None
    ) -> Sequence[Any]:
        """Learn from the readings by rebinding attributes, and give those to be fused."""
        return readings

    # Starting, and starting again

    def locate(self, recent: Sequence[Epoch]) -> Start | None:
        """Where the recent readings put the robot, if they agree."""
        return None

    def search(self, recent: Sequence[Epoch], held: Expectation | None) -> Steps[Located]:
        """The same, if it should replace what a filter holds. Override it where that takes long."""
        yield 0.0
        start = self.locate(recent)
        return weighed_against(start, held, self.settings) if start else Located(None)

    def amended(self, start: Start, recent: Sequence[Epoch]) -> Start:
        """With what this source knows at the start, if another has found the place."""
        return start

    # Beside the filter

    def motion_until(self, t: float, readings: Sequence[Any]) -> MotionModel | None:
        """From the end of this epoch to `t`, given the readings that have come since."""
        return None

    def is_at_rest(self, quiet: Sequence[Epoch], was: bool) -> bool | None:
        """Whether its readings in these epochs show rest. None if they cannot tell."""
        return None

    def reviewed(
        self: S, recent: Sequence[Epoch], estimate: Estimate | None, found: Sequence[Innovation]
    ) -> S:
        """A successor that has learnt from the filter's verdict on the last epoch."""
        return self

    @classmethod
    def counters(cls, rejected: Sequence[Innovation]) -> Iterable[str]:
        """Those that an epoch's outliers raise."""
        return [f"rejected_{cls.name}"]

    # For the user

    @classmethod
    def is_expected(cls, robot: Robot) -> bool:
        """Whether its silence deserves a warning before it has ever been heard."""
        return False

    def status(self, samples: Sequence[Any], report: Report) -> Mapping[str, Any]:
        """Its fields of `Status`, given the samples of the last seconds."""
        return {}

    def learnt(self, errors: Errors) -> Mapping[str, float]:
        """In the form of `Status.learnt`."""
        return {}

    def warnings(self, samples: Sequence[Any], report: Report) -> Iterable[Finding]:
        return ()

    def blame(self, report: Report) -> Finding:
        """The warning while it is excluded."""
        return f"{self.name}_disagrees", (
            f"{self.words.samples} disagree with {report.reference.sensor}, and are left out: "
            f"{self.words.cure}."
        )


def weighed_against(start: Start, held: Expectation | None, settings: Settings) -> Located:
    """Whether a place that a source has found should replace what a filter holds."""
    if held is None or held.drifted_since < math.inf or held.contradicted:
        return Located(start)
    fix, estimate = start.fixes[0], held.estimate
    antenna = np.add(estimate.position, rotations.rotate(estimate.orientation, start.arm))
    jump, S = (fix.position - antenna)[:2], (fix.covariance + estimate.covariance[:3, :3])
    if jump @ np.linalg.solve(S[:2, :2], jump) < settings.innovation_threshold:
        return Located(None)
    # Outliers come in bursts, so it takes more to move a filter than to overrule a user.
    return Located(start) if held.given else Located(None, math.hypot(*jump))


def sources_of(epoch: Epoch) -> Mapping[str, Source]:
    return cast("Mapping[str, Source]", epoch.inputs)
