"""The subscription to time differences, in our message or in any that range_fields describes."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header

from uwb_imu_fusion.nodes.inputs import SensorInput
from uwb_imu_fusion.recordings.conversion.field_proposal import may_hold_ranges
from uwb_imu_fusion.recordings.conversion.mapped_differences import DifferenceConverter
from uwb_imu_fusion.recordings.conversion.message_fields import FieldError
from uwb_imu_fusion.samples import DifferenceRound
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings
from uwb_imu_fusion.settings.range_fields import split_fields, unused_fields
from uwb_imu_fusion.sources.forms import Context
from uwb_imu_fusion.sources.tdoa.forms import DIFFERENCE_ARRAY, FORMS


class DifferenceInput(SensorInput):
    def __init__(
        self,
        node: Node,
        settings: FusionNodeSettings,
        context: Context,
        anchor_ids: Iterable[str],
        on_round: Callable[[DifferenceRound, Header | None], None],
    ) -> None:
        self._fields = split_fields(settings.range_fields)[1]
        self._context, self._on_round = context, on_round
        self._problem = ""  # since the last check
        self._has_warned = False
        super().__init__(node, FORMS, settings.tdoa_topic, self._read, waits=bool(self._fields))
        self.set_anchors(anchor_ids)

    def set_anchors(self, anchor_ids: Iterable[str]) -> None:
        """A vendor's numbers are matched to these from now on."""
        fields = self._fields
        self._convert = DifferenceConverter(self.topic, anchor_ids, fields) if fields else None

    def check(self) -> dict[str, str]:
        warnings = super().check()
        problem, self._problem = self._problem, ""
        return {"tdoa_type": problem} if problem else warnings

    def _reads(self, type_name: str) -> bool:
        return type_name == DIFFERENCE_ARRAY or bool(self._fields and may_hold_ranges(type_name))

    def _follow(self) -> None:
        try:
            super()._follow()
        except (ImportError, AttributeError):
            kind = next(filter(self._reads, self._published_types(self._name)), "a type")
            self._problem = (
                f"{self.topic} carries {kind}, which is not installed here: source the workspace "
                "that has it, and start this node again."
            )

    def _why_silent(self) -> str:
        foreign = list(filter(may_hold_ranges, self._published_types(self._name)))
        if foreign and not self._fields:
            return (
                f"{self.topic} carries {foreign[0]}: name its fields in range_fields, as in "
                "'anchor=id reference=master_id difference=tdoa unit=ns'."
            )
        return super()._why_silent()

    def _read(self, message: Any) -> None:
        header, convert = getattr(message, "header", None), self._convert
        if convert is None or self._type_name == DIFFERENCE_ARRAY:
            if convert and not self._has_warned:
                self._has_warned = True
                self._node.get_logger().warning(unused_fields(self.topic))
            assert FORMS.from_message
            self._on_round(FORMS.from_message(message, self._context), header)
            return
        try:
            rounds = convert(message, self._context.clock())
        except FieldError as error:
            self._problem = (
                f"{self.topic} carries {self._type_name}, which {error}: correct range_fields."
            )
            return
        if convert.unpaired:
            convert.unpaired = 0
            self._problem = (
                f"Messages on {self.topic} have more time differences than ids, and are skipped: "
                "check range_fields."
            )
        for sample in rounds:
            self._on_round(sample, header)
