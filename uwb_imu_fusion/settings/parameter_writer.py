"""A parameter file made of others, with some settings replaced."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from textwrap import indent

import yaml

from uwb_imu_fusion.settings.parameter_file import located, node_sections


def amended(
    sources: Sequence[str | Path],
    target: Path,
    changes: Mapping[str, Mapping[str, str | Path]],
    notes: Sequence[str] = (),
) -> str:
    """The text for `target`. `changes` has paths, or values as YAML, by node and setting.

    Values keep their spelling, and the names of files are made relative to the new one. `notes`
    become comments, after the last change.
    """
    sections: dict[str, dict[str, str]] = {}
    for source in map(Path, sources):
        for name, node in node_sections(source):
            entries = node.value if isinstance(node, yaml.MappingNode) else []
            section = sections.setdefault(name, {})
            for key, value in entries:
                if key.value.endswith("_file") and isinstance(value.value, str) and value.value:
                    section[key.value] = _path_line(key.value, located(source, value.value), target)
                else:
                    section[key.value] = _line(key, value)
    for node_name, values in changes.items():
        own = [name for name in sections if name.rpartition("/")[2] == node_name]
        # The section that names the node most exactly has the last word.
        name = max(own, key=lambda n: ("*" not in n, n.count("/")), default=f"**/{node_name}")
        section = sections.setdefault(name, {})
        for setting, new in values.items():
            is_path = isinstance(new, Path)
            section[setting] = (
                _path_line(setting, new, target) if is_path else f"{setting}: {new}\n"
            )
    section[""] = "".join(f"# {''.join(filter(str.isprintable, note))}\n" for note in notes)
    return "\n".join(
        f"{_node_key(name)}:\n  ros__parameters:\n{indent(''.join(section.values()), '    ')}"
        for name, section in sections.items()
        if section
    )


def _node_key(name: str) -> str:
    return name if name.isidentifier() else json.dumps(f"/{name}")


def _line(key: yaml.Node, value: yaml.Node) -> str:
    entry = yaml.MappingNode(yaml.BaseDumper.DEFAULT_MAPPING_TAG, [(key, value)], flow_style=False)
    return str(yaml.serialize(entry, Dumper=yaml.BaseDumper, allow_unicode=True, width=10_000))


def _path_line(key: str, path: str | Path, target: Path) -> str:
    relative = os.path.relpath(path, target.parent)
    text = str(Path(path).absolute()) if relative.startswith("..") else relative
    return f"{key}: {json.dumps(text, ensure_ascii=False)}\n"
