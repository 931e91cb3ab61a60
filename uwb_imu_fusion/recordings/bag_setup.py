"""What lies beside the messages of a bag that we record: the parameters, anchors and tags."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from uwb_imu_fusion.anchors import Anchor
from uwb_imu_fusion.recordings import sensors
from uwb_imu_fusion.recordings.folder import write_site
from uwb_imu_fusion.recordings.output import output_file
from uwb_imu_fusion.samples import Vector
from uwb_imu_fusion.settings.definition import definitions
from uwb_imu_fusion.settings.fusion_node import FusionNodeSettings

PARAMETERS = "fusion_params.yaml"
_ROW = 120  # bytes, more than an anchor or a tag takes besides its id


@dataclass(frozen=True)
class BagSetup:
    """`notes` are for people, and become comments in the parameter file."""

    settings: FusionNodeSettings
    anchors: Mapping[str, Anchor]
    tags: Mapping[str, Vector]
    notes: Sequence[str] = ()

    def resolved(self, full_name: Callable[[str], str]) -> BagSetup:
        """With the topics as the bag names them, whatever the namespace and the remappings."""
        topics = {name: getattr(self.settings, name) for name in topic_settings()}
        named = {name: full_name(topic) for name, topic in topics.items() if topic}
        return replace(self, settings=replace(self.settings, **named))  # type: ignore[arg-type]

    def midway(self) -> BagSetup:
        """For a bag that begins after the robot may have left the start that the settings give."""
        settings = replace(self.settings, initial_position_stddev=0.0, initial_yaw_stddev=0.0)
        return replace(self, settings=settings)

    def size(self) -> int:
        """The most bytes that `write` takes."""
        return len(self._text()) + sum(_ROW + len(name) for name in (*self.anchors, *self.tags))

    def write(self, folder: Path) -> None:
        write_site(folder, self.anchors, self.tags)
        with output_file(folder / PARAMETERS) as file:
            file.write(self._text())

    def _text(self) -> str:
        # The robot's own files are not where the bag is replayed.
        values = {
            name: value
            for name, definition in definitions(FusionNodeSettings).items()
            if (value := getattr(self.settings, name)) != definition.default
            and not definition.is_path
        }
        values["anchors_file"] = "anchors.csv" if self.anchors else ""
        values["tags_file"] = "tags.csv" if self.tags else ""
        lines = [f"# {''.join(filter(str.isprintable, note))}" for note in self.notes]
        lines += ["fusion:", "  ros__parameters:"]
        lines += [f"    {name}: {json.dumps(v, ensure_ascii=False)}" for name, v in values.items()]
        return "\n".join(lines) + "\n"


def topic_settings() -> list[str]:
    """The names of the settings that choose an input."""
    names = [forms.setting for forms in sensors.on_one_topic()]
    return ["ranges_topic", *(name for name in names if hasattr(FusionNodeSettings, name))]


def own_parameters(bag: Path) -> Path | None:
    """The parameter file in a bag's folder."""
    file = (bag.parent if bag.name == "metadata.yaml" else bag) / PARAMETERS
    return file if file.is_file() else None


def listed_topics(bag: Path) -> list[str] | None:
    """Those with messages, by metadata.yaml. None without one, as after a loss of power."""
    import yaml  # slow to import, and most replays do without

    try:
        metadata = yaml.safe_load((bag / "metadata.yaml").read_bytes())
        entries = metadata["rosbag2_bagfile_information"]["topics_with_message_count"]
        return [str(entry["topic_metadata"]["name"]) for entry in entries if entry["message_count"]]
    except (OSError, yaml.YAMLError, LookupError, TypeError):
        return None


def stand_ins(bag: Path, settings: FusionNodeSettings) -> dict[str, str]:
    """The topics that the bag has under another release's name, each with the settings' name."""
    recorded = listed_topics(bag) or []
    wanted = {forms: forms.live_topic(settings) for forms in sensors.on_one_topic()}
    in_use = {"/" + name.lstrip("/") for name in wanted.values()}
    found = {forms.stand_in(name, recorded): name for forms, name in wanted.items()}
    return {topic: name for topic, name in found.items() if topic and topic not in in_use}
